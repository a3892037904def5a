// Moves the dots of `descent.points` with the player. The table `lives` has a row for each point: its dot, its place,
// and the times at which it is drawn and left behind, on a clock that runs from 0 to 1.
const FLIGHT = 0.09, TRAIL = 0.3  // seconds

class Swarm {
  constructor({marks, tables, plot}, cue) {
    Object.assign(this, {marks, tables, plot, clock: 0, isMoving: false, removed: new AbortController()})
    const {signal} = this.removed
    cue.events.addEventListener("move", () => this.seek(cue.position), {signal})
    cue.events.addEventListener("step", ({detail}) => this.step(detail.stops), {signal})
  }

  get lastRow() {
    return Math.max(this.tables.level.data.x.shape[0] - 1, 1)
  }

  load(position) {
    this.lives = this.tables.lives.data
    const count = this.lives.dot.reduce((a, b) => Math.max(a, b + 1), 0)
    const column = (value) => new Float64Array(count).fill(value)
    const dots = {x: column(NaN), y: column(NaN), size: column(0), colour: Array(count).fill(this.tables.palette.data.colour[0])}
    const trails = {x0: column(NaN), y0: column(NaN), x: dots.x, y: dots.y, trail: column(0)}
    this.state = {...dots, ...trails, life: column(-1)}
    this.clock = position / this.lastRow
    this.ease(Infinity)
    this.marks.dots.data = dots
    this.marks.trails.data = trails
  }

  // A step ends when the next particle moves. Subset simulation leaves its points behind a level at a time.
  step(stops) {
    if (this.plot.document == null || !this.tables.style.data.steps[0]) return
    const next = this.lives.end.reduce((first, end) => end > this.clock ? Math.min(first, end) : first, 1)
    stops.push((next + 1e-12) * this.lastRow)
  }

  seek(position) {
    if (this.plot.document == null) return this.removed.abort()
    this.clock = position / this.lastRow
    if (!this.isMoving) this.glide(performance.now())
  }

  glide(since) {
    this.isMoving = true
    requestAnimationFrame(() => {
      const now = performance.now()
      if (this.plot.document == null || !this.ease(Math.min((now - since) / 1000, 0.25))) return void (this.isMoving = false)
      this.marks.dots.change.emit()
      this.marks.trails.change.emit()
      this.glide(now)
    })
  }

  // Each dot glides towards the point that it holds now, or shrinks away if it holds none. False once all are at rest.
  ease(seconds) {
    const {state} = this, {dot, x, y, start, end} = this.lives, {size: [size]} = this.tables.style.data, {colour} = this.tables.palette.data
    const wanted = new Int32Array(state.x.length).fill(-1)
    for (let i = 0; i < dot.length; i++) if (start[i] <= this.clock && this.clock < end[i]) wanted[dot[i]] = i
    const pull = 1 - Math.exp(-seconds / FLIGHT), fade = Math.exp(-seconds / TRAIL)
    let isMoving = false
    wanted.forEach((i, k) => {
      if (i >= 0 && i != state.life[k]) {
        if (Number.isNaN(state.x[k])) [state.x[k], state.y[k]] = [x[i], y[i]]
        else if (i > state.life[k]) state.trail[k] = 0.5
        ;[state.x0[k], state.y0[k], state.life[k], state.colour[k]] = [state.x[k], state.y[k], i, colour[+(end[i] > 1)]]
      }
      const growth = (i < 0 ? 0 : size) - state.size[k]
      isMoving ||= state.trail[k] >= 0.02
      state.size[k] += pull * growth
      state.trail[k] *= fade
      if (state.trail[k] < 0.02) state.x0[k] = NaN
      if (i < 0 && state.size[k] < 0.3) [state.x[k], state.life[k]] = [NaN, -1]
      const [dx, dy] = i < 0 ? [0, 0] : [x[i] - state.x[k], y[i] - state.y[k]]
      state.x[k] += pull * dx
      state.y[k] += pull * dy
      isMoving ||= Math.abs(growth) > 0.05 || Math.hypot(dx, dy) > 0.003
    })
    return isMoving
  }
}

function behave(models, cue) {
  const swarm = (models.plot.swarm ??= new Swarm(models, cue))
  if (models.marks.dots.data.x !== swarm.state?.x || models.tables.lives.data !== swarm.lives) swarm.load(cue.position ?? cue.row)
}
