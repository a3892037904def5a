// Draws a page's plots. Each is an empty Bokeh figure, fetched by name and kept, which the page's drawings then fill.
const FONT = "Roboto, Helvetica, Arial, sans-serif"
const nextFrame = () => new Promise((resolve) => requestAnimationFrame(() => setTimeout(resolve)))

// Gives a figure the colours of the text around it, so that it suits any light or dark page.
function paint(plot, ink) {
  const [red, green, blue] = ink.match(/[\d.]+/g).map(Number), isDark = red + green + blue > 384
  const faded = (alpha) => `rgba(${red}, ${green}, ${blue}, ${alpha})`
  const set = (model, values) => model.setv(values, {sync: false})
  set(plot.title, {text_color: isDark ? "#fff" : ink, text_font: FONT})
  for (const part of [...plot.above, ...plot.below, ...plot.left, ...plot.right, ...plot.center]) {
    if (part.type.endsWith("Axis")) {
      set(part, {
        axis_line_color: null, major_tick_line_color: null, axis_label_standoff: 6,
        major_label_text_color: faded(isDark ? 0.7 : 0.62), major_label_text_font: FONT,
        axis_label_text_color: ink, axis_label_text_font: FONT, major_label_text_font_size: "12px",
      })
    } else if (part.type == "Legend") {
      set(part, {background_fill_alpha: 0, label_text_color: ink, label_text_font: FONT, inactive_fill_color: isDark ? "#121212" : "white"})
    } else if (part.type == "Grid" && part.grid_line_color != null) {
      set(part, {grid_line_color: faded(0.11)})
    }
  }
}

class Figure {
  // Gives null if the element leaves the page meanwhile, as when the visitor moves on.
  static async open(text, element, cue) {
    const item = JSON.parse(text), title = (item.doc.title = `plot ${Math.random()}`)
    const views = await Bokeh.embed.embed_item(item, element).catch((error) => {
      const unshown = Bokeh.documents.findIndex((document) => document.title() == title)
      if (unshown >= 0) Bokeh.documents.splice(unshown, 1)
      if (element.isConnected) throw error
    })
    if (!views) return null
    const plot = Object.assign(views.roots[0].model, {cue})
    return Object.assign(new Figure(), {views, plot, cue, document: plot.document, filled: new Map()})
  }

  // What is unchanged is left alone, so that new limits, and only they, end the visitor's zoom.
  show({changes}) {
    const events = changes.filter(([id, attr, value]) => {
      const before = this.filled.get(`${id} ${attr}`), now = JSON.stringify(value)
      this.filled.set(`${id} ${attr}`, now)
      return now != before
    })
    this.document.apply_json_patch({events: events.map(([id, attr, value]) => ({kind: "ModelChanged", model: {id}, attr, new: value}))})
  }

  follow() {
    return this.plot.js_property_callbacks["change:name"]?.[0].execute(this.plot, this.cue)
  }

  paint(ink) {
    paint(this.plot, ink)
  }

  remove() {
    this.views.clear()
    this.document.clear()
    Bokeh.documents.splice(Bokeh.documents.indexOf(this.document), 1)
  }
}

class Picture {
  static async open(text, element, cue) {
    const {default: open} = await import(URL.createObjectURL(new Blob([text], {type: "text/javascript"})))
    return Object.assign(new Picture(), {own: open(element, cue)})
  }

  show({data}) { this.own.show(data) }
  follow() { this.own.follow?.() }
  paint(ink) { this.own.paint?.(ink) }
  remove() { this.own.remove() }
}

// `load(name)` gives an asset's text, and `send(message)` reaches Python. Each plot has a place `[data-plot]` in `root`.
class Board {
  constructor(root, {load, send}) {
    Object.assign(this, {root, load, send, drawings: {}, shown: new Map(), work: Promise.resolve()})
    // What the scripts of all plots share: the slider's row, and whatever they add to speak to each other.
    this.cue = {row: 0, events: new EventTarget(), plot: (name) => this.shown.get(name)?.plot}
    // Bokeh would paint once without its fonts, and again with them.
    this.work = Promise.allSettled(["12px Roboto", "bold 12px Roboto"].map((font) => document.fonts.load(font)))
    this.unhidden = new ResizeObserver(() => this.show(this.drawings))
  }

  get places() {
    return [...this.root.querySelectorAll("[data-plot]")]
  }

  get isBusy() {
    return this.places.some((place) => place.ariaBusy == "true" && place.offsetWidth)
  }

  show(drawings) {
    this.drawings = drawings
    for (const drawing of Object.values(drawings)) if (drawing) this.load(drawing.figure)  // all are fetched at once
    for (const place of this.places) {
      const {plot: name} = place.dataset, shown = this.shown.get(name)
      if (shown && shown.element.parentNode != place) place.replaceChildren(shown.element)
      place.ariaBusy = Boolean(drawings[name]) && drawings[name].digest != shown?.digest
    }
    return (this.work = this.work.then(() => this.catchUp()).catch(reportError))
  }

  async catchUp() {
    const wanted = new Set(this.places.map((place) => place.dataset.plot))
    for (const name of this.shown.keys()) if (!wanted.has(name) || !this.drawings[name]) this.close(name)
    for (const place of this.places) {
      const {plot: name} = place.dataset, drawing = this.drawings[name]
      if (!drawing || drawing.digest == this.shown.get(name)?.digest) continue
      if (!place.offsetWidth) {
        this.unhidden.observe(place)  // a hidden plot costs nothing until it is shown
        continue
      }
      this.unhidden.unobserve(place)
      const isNew = drawing.figure != this.shown.get(name)?.figure
      if (isNew) await this.open(name, drawing.figure, place)
      const shown = this.shown.get(name)
      if (shown?.figure != drawing.figure) continue
      shown.show(drawing)
      shown.digest = drawing.digest
      await shown.follow()
      if (isNew) await nextFrame()  // the first plot appears while the others are still to be built
      place.ariaBusy = drawing != this.drawings[name] && drawing.digest != this.drawings[name]?.digest
    }
  }

  async open(name, figure, place) {
    const text = await this.load(figure), element = place.appendChild(document.createElement("div"))
    const cue = Object.assign(Object.create(this.cue), {send: (event) => this.send({plot: name, event})})
    const opened = await (figure.endsWith(".js") ? Picture : Figure).open(text, element, cue)
    if (!opened) return element.remove()
    opened.paint(getComputedStyle(this.root).color)
    this.close(name)
    this.shown.set(name, Object.assign(opened, {element, figure}))
  }

  close(name) {
    this.shown.get(name)?.remove()
    this.shown.get(name)?.element.remove()
    this.shown.delete(name)
  }

  moveTo(row) {
    if (row == this.cue.row) return
    this.cue.row = row
    // A plot whose new drawing is still to come may have fewer rows. It follows once it is filled.
    for (const [name, shown] of this.shown) if (shown.digest == this.drawings[name]?.digest) shown.follow()
  }

  repaint() {
    for (const shown of this.shown.values()) shown.paint(getComputedStyle(this.root).color)
  }

  remove() {
    this.unhidden.disconnect()
    this.drawings = {}
    this.work = this.work.then(() => [...this.shown.keys()].forEach((name) => this.close(name)))
  }
}
