// Drags the sampling density: its centre from inside the ring, and its spread by the ring itself.
// The samples follow in grey, since only Python can tell which of them now fail.
const PATIENCE = 2000  // ms after which a drop that has brought no new samples is undone
const {x: [x], y: [y], std: [std], variables: [variables]} = marks.density.data, {event_name: name} = cb_obj

function showReal(isReal) {
  clearTimeout(plot.undoing)
  for (const renderer of real) renderer.visible = isReal
  if (!isReal) return
  cloud.data = {x: [], y: []}
  ring.data = {x: [], y: [], std: []}
}

// A pointer that rests before it moves gives Bokeh's "press" and "mousemove" in place of "panstart" and "pan".
if (name == "panstart" || name == "press") {
  const distance = Math.hypot(cb_obj.x - x, cb_obj.y - y)
  const grip = 14 * (plot.x_range.end - plot.x_range.start) / plot.inner_width
  const part = distance < Math.max(std - grip, 0.6 * std) ? "centre" : distance < std + 1.5 * grip ? "ring" : null
  const [xs, ys] = ["x", "y"].map((axis) => ["safe", "failed"].flatMap((kind) => [...marks[`weighted ${kind}`].data[axis]]))
  plot.drag = part && {part, x, y, std, from: [cb_obj.x, cb_obj.y], distance, xs, ys}
} else if (!name) {  // Python's answer
  if (!plot.drag && ring.get_length()) showReal(true)
} else if (plot.drag && Number.isFinite(cb_obj.x + cb_obj.y)) {
  const start = plot.drag, now = {x: start.x, y: start.y, std: start.std}
  if (start.part == "centre") {
    now.x += cb_obj.x - start.from[0]
    now.y += variables == 1 ? 0 : cb_obj.y - start.from[1]
  } else {
    const wanted = start.std + Math.hypot(cb_obj.x - start.x, cb_obj.y - start.y) - start.distance
    now.std = Math.min(Math.max(wanted, limits[0]), limits[1])
  }
  const scale = now.std / start.std
  showReal(false)
  ring.data = {x: [now.x], y: [now.y], std: [now.std]}
  cloud.data = {
    x: start.xs.map((value) => now.x + scale * (value - start.x)),
    y: variables == 1 ? start.ys : start.ys.map((value) => now.y + scale * (value - start.y)),
  }
  if (name == "panend" || name == "pressup") {
    plot.drag = null
    plot.undoing = setTimeout(() => showReal(true), PATIENCE)
    plot.cue.send(now)
  }
}
