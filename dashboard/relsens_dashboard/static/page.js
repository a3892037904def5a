// A page in the browser. Python writes its HTML; this keeps that up to date, and does whatever needs no Python.
// `host` has `load(name)`, which gives an asset's text, and `send(message)`. It may be a server, a notebook or files.
export function mount(root, host) {
  const view = new PageView(root, host)
  return {show: (display) => view.show(display), remove: () => view.remove()}
}

// The step that a slider stands on: its value for Python, and its text for the visitor.
function stepOf(slider) {
  const [value, text] = JSON.parse(slider.dataset.steps)[slider.value] ?? []
  return {value, text}
}

class PageView {
  constructor(root, host) {
    Object.assign(this, {root, host, display: {html: ""}, words: {}})
    this.opened = new Set()  // folds
    this.answers = new Map()  // by question
    this.edited = new Set()  // controls whose value Python has not heard yet
    this.unanswered = new Map()  // for each message that Python has still to answer, the control or button that sent it
    this.tokens = {prefix: Math.random().toString(36).slice(2), count: 0}
    this.board = new Board(root, {load: host.load, send: (message) => this.send(message)})
    this.board.cue.about = () => {
      const slider = root.querySelector(".control:has([data-follows]) label > span")?.textContent
      return [root.firstElementChild.dataset.about, slider].filter(Boolean).join("; ")
    }
    this.player = new Player(this.board.cue, () => this.played(), () => this.board.isBusy)
    root.addEventListener("click", (event) => this.clicked(event))
    root.addEventListener("input", ({target}) => target.dataset.field != null && this.changing(target))
    root.addEventListener("change", ({target}) => target.dataset.field != null && this.changed(target))
    root.addEventListener("toggle", ({target}) => target.dataset.fold && this.fold(target.dataset.fold, target.open), true)
    // The only element whose colour has a transition reports a change of theme.
    root.addEventListener("transitionend", ({target}) => target.matches(".theme") && this.board.repaint())
    addEventListener("relsens-say", this.hear)
  }

  remove() {
    this.player.isPlaying = false
    this.board.remove()
    removeEventListener("relsens-say", this.hear)
  }

  // `drawings` and `words` may be left out if they are as before.
  // A display that `isFresh` owes nothing to the last, so it also sets the controls that only the browser knows.
  show({html, answered, isFresh, drawings = this.board.drawings, words = this.words}) {
    Object.assign(this, {display: {html}, words})
    if (this.unanswered.has(answered)) {
      for (const token of [...this.unanswered.keys()]) {
        this.unanswered.delete(token)
        if (token == answered) break
      }
    }
    if (isFresh) this.edited.clear()
    this.board.drawings = drawings
    this.draw()
    if (!this.unanswered.size && this.next) this.changed(this.next)
  }

  draw() {
    const fresh = Object.assign(document.createElement("div"), {innerHTML: this.display.html})
    if (this.host.isEmbedded && fresh.firstElementChild) keepEmbedded(fresh.firstElementChild)
    const awaited = new Set(this.unanswered.values())
    for (const el of fresh.querySelectorAll("[data-fold]")) el.toggleAttribute("open", this.opened.has(el.dataset.fold))
    for (const el of fresh.querySelectorAll("[data-toggle]")) el.ariaExpanded = this.opened.has(el.dataset.toggle)
    for (const el of fresh.querySelectorAll("[data-action]")) el.classList.toggle("heard", awaited.has(el.dataset.action))
    for (const el of fresh.querySelectorAll("[data-question]")) this.markAnswer(el)
    fresh.firstElementChild?.classList.toggle("waiting", awaited.size > 0)
    morph(this.root, fresh, ({dataset: {field, local}}, wanted) => {
      return local != null || this.edited.has(field) || awaited.has(field) || (wanted.type == "text" && wanted.ariaInvalid == "true")
    })
    for (const slot of this.root.querySelectorAll("[data-slot]:empty")) slot.append(this.host.component(slot.dataset.slot))
    const isStale = this.root.querySelector(".finding.stale") != null
    // Animations of an outdated result rest for a moment, so that the new one arrives sooner.
    if (isStale != this.wasStale) globalThis.relsensRestUntil = isStale ? performance.now() + 1000 : 0
    this.wasStale = isStale
    this.loadPlayer()
    const rows = this.root.querySelector("[data-row]")
    if (rows && !this.root.querySelector("[data-follows]")) this.board.moveTo(Number(rows.dataset.row))
    for (const slider of this.root.querySelectorAll("[data-steps]")) this.slid(slider)
    typeset(this.root, this.board.show(this.board.drawings))
  }

  markAnswer(question) {
    const chosen = this.answers.get(question.dataset.question)
    if (chosen != null) question.dataset.chosen = chosen
    for (const el of question.querySelectorAll("[data-choice]")) el.ariaPressed = el.dataset.choice == chosen
  }

  // `cause` is the name of the control, or the action of the button, that shows that it was heard.
  send(message, cause = null) {
    if (this.player.isPlaying && this.playable?.dataset.field) this.player.press("play")  // Python must know the row
    const token = `${this.tokens.prefix} ${++this.tokens.count}`
    this.unanswered.set(token, cause)
    this.host.send({...message, token})
    this.draw()
  }

  clicked(event) {
    const target = event.target.closest(`[data-action], [data-copy], [data-toggle], [data-choice], [data-play], a[href^="?page="]`)
    if (!target || event.ctrlKey || event.metaKey) return
    event.preventDefault()
    const {action = target.search && `go:${target.search.slice(1)}`, copy: source, toggle, choice, play} = target.dataset
    if (choice != null) this.answers.set(target.closest("[data-question]").dataset.question, choice)
    if (action) this.send({action}, action)
    else if (source) copy(target, this.textOf(source))
    else if (play) this.player.press(play)
    else if (toggle) this.fold(toggle, !this.opened.has(toggle))
    else this.draw()
  }

  textOf(source) {
    if (source == "link") return location.href
    return source == "embed" ? embedCode(this.root) : this.root.querySelector(`[data-text="${source}"]`).textContent
  }

  fold(name, isOpen) {
    if (this.opened.has(name) == isOpen) return
    this.opened[isOpen ? "add" : "delete"](name)
    if (isOpen && this.root.querySelector(`[data-fold="${CSS.escape(name)}"][data-empty]`)) this.send({open: name})
    else this.draw()
  }

  changing(input) {
    if (input.type == "text" || input.type == "range") this.edited.add(input.dataset.field)
    if (input.type != "range") return
    this.slid(input)
    if (input == this.playable) this.player.seek(Number(input.value))
    // A live slider reports as it moves, but no faster than Python answers.
    if (input.dataset.live == null) return
    if (this.unanswered.size) this.next = input
    else this.changed(input)
  }

  changed(input) {
    const {field} = input.dataset
    const value = input.type == "range" ? stepOf(input).value : input.type == "checkbox" ? String(input.checked) : input.value
    if (this.next == input) this.next = null
    if (!field || this.host.hasNoPython) return  // a slider that only the browser needs to know of
    this.edited.delete(field)
    this.send({set: {[field]: value}}, field)
  }

  slid(slider) {
    const {text} = stepOf(slider)
    slider.ariaValueText = text
    slider.style.setProperty("--filled", `${100 * slider.value / slider.max || 0}%`)
    slider.closest(".control").querySelector(".value").textContent = text ?? ""
    if (slider.dataset.follows == null) return
    const row = Number(slider.value)
    this.board.moveTo(row)
    for (const place of this.root.querySelectorAll("[data-says]")) {
      const html = this.words[place.dataset.says]?.[row]
      if (html) morph(place, Object.assign(document.createElement("div"), {innerHTML: html}), () => false)
    }
  }

  get playable() {
    return this.root.querySelector("[data-seconds]")
  }

  // The player starts over when its slider has other rows. Until then it keeps its place, unless Python sets that.
  loadPlayer() {
    const {playable: slider, player} = this, {field, steps, seconds, autoplays} = slider?.dataset ?? {}
    const loaded = [steps, autoplays == null, field || slider?.defaultValue].join()
    const isNew = loaded != this.loaded
    this.loaded = loaded
    if (!isNew && (!field || player.isPlaying)) return this.played()
    const row = Number(field ? slider.value : slider?.defaultValue ?? 0)
    player.load({row, last: Number(slider?.max ?? 0), seconds, autoplays: isNew && autoplays != null})
  }

  played() {
    const {playable: slider, player} = this
    if (!slider) return
    const button = this.root.querySelector('[data-play="play"]')
    if (button.textContent != player.label) button.textContent = player.label
    if (slider.value != player.row) {
      slider.value = player.row
      this.slid(slider)
      this.isUnreported = true
    }
    if (this.isUnreported && !player.isPlaying) {
      this.isUnreported = false
      this.changed(slider)
    }
  }

  // The `RowSlider` of a page that builds its own figures changes the finding this way.
  hear = ({detail: {page, name, html}}) => {
    const place = this.root.querySelector(`.${name}[data-page="${page}"]`)
    if (place && html) place.innerHTML = html
  }
}
