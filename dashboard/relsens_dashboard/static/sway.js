// An `Animation`: a shear building under one excitation, from `scenes.sway`.
const SPEED = 0.6, SLOWEST = 0.08  // shares of real time
const LEAD = 2.5, HOLD = 1.8  // seconds: played on each side of the first crossing, and held at it

function at(series, position) {
  const index = Math.min(Math.floor(position), series.length - 2)
  return series[index] + (position - index) * (series[index + 1] - series[index])
}

function stroke(pen, colour, width, path, dash = []) {
  Object.assign(pen, {strokeStyle: colour, lineWidth: width})
  pen.setLineDash(dash)
  pen.beginPath()
  path()
  pen.stroke()
}

function label(pen, words, x, y, colour, align = "center", weight = 400) {
  Object.assign(pen, {fillStyle: colour, textAlign: align, font: `${weight} 11.5px ${pen.family}`})
  pen.fillText(words, x, y)
}

function drawBuilding(pen, {width, height, ink, scene, position}) {
  const {floors, drift_limits, roof_limit, colours} = scene
  const base = height - 52, top = 46, rise = (base - top) / floors.length
  const half = Math.min(0.19 * width, 48), scale = Math.min(0.2 * width, 48)
  const centres = [0, ...floors.map((floor) => at(floor, position))].map((x) => width / 2 + scale * x)
  const slab = Math.min(9, 0.28 * rise)
  const colourOf = (x, limit) => limit && Math.abs(x) >= 0.99999 * scale * limit ? colours.failed : colours.safe

  pen.globalAlpha = 0.35
  stroke(pen, colours.muted, 1, () => pen.rect(width / 2 - half, top, 2 * half, base - top))
  pen.globalAlpha = 1
  floors.forEach((_, storey) => {
    const [below, above] = [centres[storey], centres[storey + 1]], y = base - storey * rise
    const colour = colourOf(above - below, drift_limits[storey])
    // A column clamped at both ends bends into a cubic.
    const column = (side) => [below + side, y - rise / 3, above + side, y - 2 * rise / 3, above + side, y - rise]
    for (const side of [-half, half]) {
      stroke(pen, colour, 3.5, () => { pen.moveTo(below + side, y); pen.bezierCurveTo(...column(side)) })
    }
    Object.assign(pen, {globalAlpha: colour == colours.failed ? 0.3 : 0.1, fillStyle: colour})
    pen.beginPath()
    pen.moveTo(below - half, y)
    pen.bezierCurveTo(...column(-half))
    pen.lineTo(above + half, y - rise)
    pen.bezierCurveTo(above + half, y - 2 * rise / 3, below + half, y - rise / 3, below + half, y)
    pen.fill()
    pen.globalAlpha = 1
  })
  floors.forEach((_, storey) => {
    const centre = centres[storey + 1], isRoof = storey == floors.length - 1
    pen.fillStyle = colourOf(centre - width / 2, isRoof && roof_limit)
    pen.fillRect(centre - half - 4, base - (storey + 1) * rise - slab / 2, 2 * half + 8, slab)
  })
  for (const side of roof_limit && roof_limit <= 1.2 ? [-1, 1] : []) {
    const x = width / 2 + side * (half + 4 + scale * roof_limit)
    stroke(pen, colours.limit, 1.5, () => { pen.moveTo(x, top - 9); pen.lineTo(x, top + 24) }, [4, 3])
    label(pen, "limit", x, top - 13, colours.limit)
  }
  stroke(pen, ink, 1.5, () => { pen.moveTo(8, base); pen.lineTo(width - 8, base) })
}

// The whole trace, drawn once: its 1,500 segments would cost more than all the rest of a frame.
function traceOf(excitation, width, ink, ratio) {
  const last = excitation.length - 1
  const image = Object.assign(document.createElement("canvas"), {width: width * ratio, height: 32 * ratio})
  const pen = image.getContext("2d")
  pen.scale(ratio, ratio)
  stroke(pen, ink, 0.6, () => excitation.forEach((value, i) => pen.lineTo(width * i / last, 16 - 15 * value)))
  return image
}

function drawExcitation(pen, {width, height, ink, scene, position, trace}) {
  const past = position / (scene.excitation.length - 1), top = height - 49
  pen.globalAlpha = 0.2
  pen.drawImage(trace, 8, top, width - 16, 32)
  pen.globalAlpha = 0.75
  pen.drawImage(trace, 0, 0, past * trace.width, trace.height, 8, top, past * (width - 16), 32)
  label(pen, "ground acceleration", 8, height - 3, ink, "left")
  label(pen, `t = ${(position * scene.step).toFixed(2)} s`, width - 8, height - 3, ink, "right")
  pen.globalAlpha = 1
}

// A line laid over the Bokeh plot, which would be too slow to redraw at every frame. Bokeh does not document the
// parts of its view that this needs; without them the building sways and there is no cursor.
function moveCursor(cursor, plot, time) {
  if (!(plot?.shadow_el && plot.frame?.bbox && plot.frame.x_scale?.compute)) return
  if (cursor.parentNode !== plot.shadow_el) plot.shadow_el.append(cursor)
  const {left, right, top, height} = plot.frame.bbox, x = plot.frame.x_scale.compute(time)
  cursor.style.cssText = `position: absolute; left: 0; top: ${top}px; height: ${height}px; width: 1.5px;
    background: #8889; pointer-events: none; transform: translateX(${x}px);
    display: ${x >= left && x <= right ? "block" : "none"}`
}

export default function open(el, cue) {
  Object.assign(el.style, {display: "flex", flexDirection: "column", gap: "4px"})
  el.innerHTML = `<b style="font-size: 0.8125rem">One excitation that fails</b>
    <canvas role="img" style="flex: 1; min-height: 0; width: 100%"></canvas>
    <div class="buttons" style="flex-wrap: nowrap; align-items: center">
      <button style="min-width: 3.75rem; text-align: center"></button>
      <input type="range" aria-label="Time" style="flex: 1; min-width: 0; accent-color: var(--accent)">
    </div>`
  const [canvas, play, slider] = ["canvas", "button", "input"].map((name) => el.querySelector(name))
  const cursor = document.createElement("div"), pen = canvas.getContext("2d")
  let scene = null, position = 0, held = 0, isVisible = true
  let previous = null, request = null, timer = null, frame = null, follower = {}
  let isPlaying = !matchMedia("(prefers-reduced-motion: reduce)").matches

  // The picture is laid out for a height of 220, and magnified with the page's text.
  function prepare(pixels, ink) {
    const height = 220, zoom = canvas.clientHeight / height, width = pixels / zoom, ratio = zoom * devicePixelRatio
    Object.assign(canvas, {width: width * ratio, height: height * ratio})
    pen.scale(ratio, ratio)
    pen.family = getComputedStyle(el).fontFamily
    return {pixels, width, height, ink, scene, trace: traceOf(scene.excitation, width - 16, ink, ratio)}
  }

  function draw() {
    const width = canvas.clientWidth, ink = getComputedStyle(el).color
    const action = isPlaying ? "Pause" : "Play"
    if (play.textContent != action) play.textContent = action
    if (!scene || !width) return
    if (frame?.pixels != width || frame.ink != ink) frame = prepare(width, ink)
    frame.position = position
    pen.clearRect(0, 0, frame.width, frame.height)
    drawBuilding(pen, frame)
    drawExcitation(pen, frame)
    const hasFailed = position >= scene.crossing, colour = scene.colours[hasFailed ? "failed" : "safe"]
    label(pen, hasFailed ? scene.verdict : "Safe so far (sway magnified)", frame.width / 2, 15, colour, "center", 700)
    slider.value = position
    slider.ariaValueText = `${(position * scene.step).toFixed(2)} s`
    const plot = cue.plot?.("responses")
    if (plot != follower.plot) follower = {plot, view: plot && Bokeh.index.find_one?.(plot)}
    moveCursor(cursor, follower.view, position * scene.step)
  }

  const opening = () => Math.max(0, scene.crossing - LEAD / scene.step)

  function advance(seconds) {
    const {crossing, step, excitation} = scene
    if (held > 0) return void (held -= seconds)
    const speed = Math.min(SPEED, SLOWEST + 1.5 * Math.abs(position - crossing) * step)
    const next = position + seconds * speed / step, end = crossing + LEAD / step
    if (position < crossing && next >= crossing) [position, held] = [crossing, HOLD]
    else if (next > excitation.length - 1 || (position < end && next >= end)) position = opening()
    else position = next
  }

  function tick(now) {
    request = null
    clearTimeout(timer)
    if (now < globalThis.relsensRestUntil) return wake()
    if (isPlaying && scene) advance(Math.min(0.1, (now - (previous ?? now)) / 1000))
    previous = isPlaying && isVisible ? now : null
    draw()
    if (previous !== null) wake()
    else if (isVisible) timer = setTimeout(wake, 500)  // a still picture follows the theme and the zoom
  }

  const wake = () => { request ??= requestAnimationFrame(tick) }

  play.onclick = () => { isPlaying = !isPlaying; wake() }
  slider.oninput = () => { [position, held, isPlaying] = [Number(slider.value), 0, false]; wake() }
  const watchers = [
    new IntersectionObserver((entries) => { isVisible = entries.at(-1).isIntersecting; wake() }),
    new ResizeObserver(() => { frame = null; wake() }),
  ]
  watchers.forEach((watcher) => watcher.observe(canvas))

  return {
    show(data) {
      [scene, held, frame] = [data, 0, null]
      slider.max = scene.excitation.length - 1
      canvas.ariaLabel = `The building sways. ${scene.verdict}`
      position = isPlaying ? opening() : scene.crossing
      wake()
    },
    remove() {
      watchers.forEach((watcher) => watcher.disconnect())
      cancelAnimationFrame(request)
      clearTimeout(timer)
      cursor.remove()
    },
  }
}
