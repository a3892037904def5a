// Plays through a slider's rows, and tells the plots' scripts through their `cue`. `cue.position` may lie between two
// rows, and `cue.events` reports each "move". On "step", a script may add a position to `detail.stops`: the step then
// ends at the first of those, and not at the next row.
class Player {
  // `show()` is called after every change. While `isWaiting()`, no time passes.
  constructor(cue, show, isWaiting) {
    Object.assign(this, {cue, show, isWaiting, position: 0, last: 0, isPlaying: false})
  }

  get row() {
    return Math.round(this.position)
  }

  get label() {
    return this.isPlaying ? "Pause" : this.position < this.last || !this.last ? "Play" : "Replay"
  }

  // All rows take `seconds`. A visitor who has asked for less motion gets the end in place of `autoplays`.
  load({row, last, seconds, autoplays}) {
    Object.assign(this, {last, seconds})
    const isCalm = matchMedia("(prefers-reduced-motion: reduce)").matches
    this.seek(autoplays && isCalm ? last : row, autoplays)
  }

  press(button) {
    if (button == "play") return this.seek(this.position < this.last ? this.position : 0, !this.isPlaying)
    if (button == "reset") return this.seek(0)
    const stops = []
    this.cue.events.dispatchEvent(new CustomEvent("step", {detail: {stops}}))
    this.seek(stops.length ? Math.min(...stops) : this.row + 1)
  }

  seek(position, isPlaying = false) {
    this.position = this.cue.position = Math.min(position, this.last)
    this.isPlaying = isPlaying && this.position < this.last
    this.time = performance.now()
    if (this.isPlaying) this.request ??= requestAnimationFrame(() => this.tick())
    this.cue.events.dispatchEvent(new Event("move"))
    this.show()
  }

  tick() {
    this.request = null
    if (!this.isPlaying) return
    const isResting = performance.now() < globalThis.relsensRestUntil || this.isWaiting?.()
    const passed = isResting ? 0 : Math.min((performance.now() - this.time) / 1000, 0.25)  // a hidden tab gets no frames
    this.seek(this.position + this.last * passed / this.seconds, true)
  }
}
