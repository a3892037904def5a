// The workbench's editor. Python writes the HTML, and this sends back edits, presses and files.
const PAUSE = 250  // ms without typing before an edit is sent

export function mount(root, {send}) {
  const form = new Form(root, send)
  return {show: (reply) => form.show(reply), remove: () => clearTimeout(form.timer)}
}

class Form {
  constructor(root, post) {
    Object.assign(this, {root, post, reply: null, unsent: {}})
    this.awaited = []  // the messages that Python has still to answer
    this.tokens = {prefix: Math.random().toString(36).slice(2), count: 0}
    root.addEventListener("input", ({target}) => target.dataset.cell && this.typed(target))
    root.addEventListener("focusout", () => Object.keys(this.unsent).length && this.send())
    root.addEventListener("keydown", (event) => {
      if (event.key != "Enter" || event.shiftKey || !event.target.dataset.cell) return
      event.preventDefault()
      this.send()
    })
    root.addEventListener("click", ({target}) => this.clicked(target.closest("button")?.dataset ?? {}))
    root.addEventListener("paste", (event) => this.pasted(event))
    root.addEventListener("dragover", (event) => event.dataTransfer.types.includes("Files") && event.preventDefault())
    root.addEventListener("drop", (event) => {
      if (!event.dataTransfer.files.length) return
      event.preventDefault()
      this.upload(event.dataTransfer.files[0])
    })
  }

  // What the visitor has typed, by cell, and Python's HTML does not show yet.
  get ahead() {
    return Object.assign({}, ...this.awaited.map(({cells}) => cells), this.unsent)
  }

  show(reply) {
    if (!reply.html) return
    const isFirst = !this.reply, answered = this.awaited.findIndex(({token}) => token == reply.answered)
    this.reply = reply
    this.awaited = this.awaited.slice(answered + 1)
    if (isFirst) this.resume()
    this.keep()
    this.draw()
    // Not if the visitor has gone on meanwhile.
    if (answered < 0 || !reply.focus || this.awaited.length || Object.keys(this.unsent).length) return
    const input = this.root.querySelector(`[data-cell="${CSS.escape(reply.focus)}"]`)
    input?.focus()
    input?.select()
  }

  // The tab's draft returns with its problem. One that no link can hold returns after a reload in any case.
  resume() {
    const draft = drafts.open, isReload = performance.getEntriesByType("navigation")[0]?.type == "reload"
    const isLost = draft?.is_unlinked && isReload && !globalThis.relsensHasEdited
    globalThis.relsensHasEdited = true
    if (draft && (draft.anchor == this.reply.draft.anchor || isLost)) this.restore(draft)
    else drafts.keep(null)
  }

  restore(draft) {
    this.send({restore: draft.cells, model: draft.model, cells: draft.edits})
    drafts.keep(draft)
  }

  keep() {
    if (this.awaited.some(({restore}) => restore)) return
    const {draft} = this.reply, edits = this.ahead, isAhead = Object.keys(edits).length > 0
    const isUnsaved = isAhead || draft.is_unfinished || (draft.is_edited && draft.is_unlinked)
    if (draft.is_edited) drafts.forget(drafts.open)
    drafts.keep(isUnsaved ? {...draft, edits} : null)
  }

  draw() {
    const fresh = Object.assign(document.createElement("div"), {innerHTML: this.reply.html}), {ahead} = this
    const pressed = new Set(this.awaited.map(({action}) => action)), other = drafts.other
    for (const el of fresh.querySelectorAll("[data-action]")) el.classList.toggle("heard", pressed.has(el.dataset.action))
    fresh.querySelector("[data-other]").hidden = !other
    fresh.querySelector("[data-other] b").textContent = other?.label ?? ""
    morph(this.root, fresh, ({dataset}) => dataset.cell in ahead || "table" in dataset)
    // The page fades its results while they may belong to an earlier draft.
    this.root.getRootNode().host.toggleAttribute("data-ahead", this.awaited.length > 0)
    typeset(this.root)
  }

  send(message = {}) {
    clearTimeout(this.timer)
    this.awaited.push({cells: this.unsent, ...message, token: `${this.tokens.prefix} ${++this.tokens.count}`})
    this.unsent = {}
    this.post(this.awaited.at(-1))
    queueMicrotask(() => this.draw())  // not within a `draw` that has just removed the focused cell
  }

  // One character more than Python takes is enough for it to refuse.
  clipped(content) {
    return content.slice(0, this.reply.largest + 1)
  }

  typed(input) {
    this.unsent[input.dataset.cell] = this.clipped(input.value)
    this.keep()
    clearTimeout(this.timer)
    this.timer = setTimeout(() => this.send(), input.nodeName == "SELECT" ? 0 : PAUSE)
  }

  clicked(data) {
    if (data.action) {
      this.send({action: data.action})
    } else if ("import" in data) {
      this.send({table: this.clipped(this.root.querySelector("[data-table]").value)})
    } else if (data.choose) {
      // Kept, since a browser may discard an input that nothing refers to while its dialogue is open.
      const input = (this.chooser = Object.assign(document.createElement("input"), {type: "file", accept: data.choose}))
      input.onchange = () => input.files[0] && this.upload(input.files[0], data.purpose)
      input.click()
    } else if (data.draft && drafts.other) {
      if (data.draft == "open") this.restore(drafts.other)
      else drafts.forget(drafts.other)
      this.draw()
    }
  }

  pasted(event) {
    const words = event.clipboardData.getData("text"), {cell, table} = event.target.dataset
    if (table != null) {
      setTimeout((box) => this.send({table: this.clipped(box.value)}), 0, event.target)
    } else if (/^(variables|correlation)\//.test(cell ?? "") && /[\n\t]/.test(words.trim())) {
      event.preventDefault()
      this.send({table: this.clipped(words), into: cell})
    }
  }

  upload(file, purpose = "") {
    const reader = new FileReader()
    reader.onload = () => this.send({file: file.name, purpose, content: reader.result.split(",")[1] ?? ""})
    reader.readAsDataURL(this.clipped(file))
  }
}

