// Python writes the HTML. This patches it in place, and sends back edits, presses and files.
const PAUSE = 250  // ms without typing before an edit is sent
const STORAGE = "relsens-draft"

// Makes `old` look like `fresh`, but leaves alone the cells for which `isAhead` holds.
function patch(old, fresh, isAhead) {
  const wanted = [...fresh.childNodes]
  wanted.forEach((node, index) => {
    const current = old.childNodes[index]
    const isFormula = node.classList?.contains("tex")
    if (isFormula) node.dataset.source = node.textContent
    if (!current) return old.append(node)
    if (current.nodeName != node.nodeName || current.dataset?.source != node.dataset?.source) {
      return current.replaceWith(node)
    }
    if (isFormula) return
    if (node.nodeType == Node.TEXT_NODE) return void (current.data = node.data)
    const value = node.value
    for (const {name} of [...current.attributes]) if (!node.hasAttribute(name)) current.removeAttribute(name)
    for (const {name, value} of node.attributes) if (current.getAttribute(name) != value) current.setAttribute(name, value)
    const typed = current.value, cell = node.dataset.cell
    if (node.nodeName != "TEXTAREA") patch(current, node, isAhead)
    const shown = cell && isAhead(cell) ? typed : value
    if (cell && current.value != shown) current.value = shown
  })
  while (old.childNodes.length > wanted.length) old.lastChild.remove()
}

function download(name, content) {
  const link = Object.assign(document.createElement("a"), {download: name})
  link.href = URL.createObjectURL(new Blob([content]))
  link.click()
  setTimeout(() => URL.revokeObjectURL(link.href), 10000)
}

// Storage may be full or forbidden; the draft then lasts only as long as the page.
function stored(value) {
  try {
    if (value === undefined) return JSON.parse(sessionStorage.getItem(STORAGE))
    sessionStorage.setItem(STORAGE, value)
  } catch {}
}

export function render({model, el, view}) {
  let unsent = {}, number = model.handled, timer, focusOn
  const sentIn = new Map()
  const isAhead = (cell) => cell in unsent || sentIn.get(cell) > model.handled

  const send = (message = {}) => {
    clearTimeout(timer)
    number += 1
    for (const cell in unsent) sentIn.set(cell, number)
    model.send_msg({number, cells: unsent, ...message})
    unsent = {}
  }
  const focus = () => {
    // Only once the cell is drawn, and not if the visitor has typed elsewhere meanwhile.
    if (focusOn?.number != number || model.handled != number || Object.keys(unsent).length) return
    const input = el.querySelector(`[data-cell="${CSS.escape(focusOn.focus)}"]`)
    if (!input) return
    input.focus()
    input.select()
    focusOn = null
  }
  const draw = () => {
    patch(el, Object.assign(document.createElement("div"), {innerHTML: model.content}), isAhead)
    focus()
    typeset(el)
  }
  const upload = (file) => {
    const reader = new FileReader()
    reader.onload = () => send({file: file.name, content: reader.result.split(",")[1] ?? ""})
    reader.readAsDataURL(file.slice(0, model.largest_file + 1))  // enough for Python to refuse it
  }
  const sendTable = (table) => send({table: table.slice(0, model.largest_file + 1)})

  el.addEventListener("input", ({target}) => {
    if (!target.dataset.cell) return
    unsent[target.dataset.cell] = target.value.slice(0, model.largest_file + 1)
    clearTimeout(timer)
    timer = setTimeout(send, target.nodeName == "SELECT" ? 0 : PAUSE)
  })
  el.addEventListener("keydown", (event) => {
    if (event.key != "Enter" || event.shiftKey || !event.target.dataset.cell) return
    event.preventDefault()
    send()
  })
  el.addEventListener("click", ({target}) => {
    const data = target.closest("button")?.dataset ?? {}
    if (data.action) send({action: data.action})
    if ("import" in data) sendTable(el.querySelector("[data-table]").value)
    if (data.choose) {
      const input = Object.assign(document.createElement("input"), {type: "file", accept: data.choose})
      input.onchange = () => input.files[0] && upload(input.files[0])
      input.click()
    }
  })
  el.addEventListener("paste", (event) => {
    const words = event.clipboardData.getData("text"), {cell, table} = event.target.dataset
    if (table !== undefined) setTimeout(() => sendTable(event.target.value))
    else if (cell?.startsWith("variables/") && words.trim().includes("\n")) {
      event.preventDefault()
      sendTable(words)
    }
  })
  model.on("msg:custom", (message) => {
    if (message.download) download(message.download, message.content)
    else focusOn = message
    focus()
  })
  model.on(["content", "handled"], draw)
  draw()
  if (!model.backup) return

  el.addEventListener("dragover", (event) => event.dataTransfer.types.includes("Files") && event.preventDefault())
  el.addEventListener("drop", (event) => {
    if (!event.dataTransfer.files.length) return
    event.preventDefault()
    upload(event.dataTransfer.files[0])
  })
  const kept = stored()
  const isReload = !window.relsensHasDrawn && performance.getEntriesByType("navigation")[0]?.type == "reload"
  window.relsensHasDrawn = true
  if (kept?.cells && (kept.anchor == JSON.parse(model.backup).anchor || (kept.unlinked && isReload))) {
    // Panel loses what Python answers before the document is ready.
    const restore = () => {
      if (view.model.document?.is_idle === false) setTimeout(restore, 50)
      else send({restore: kept.cells, model: kept.model})
    }
    restore()
  }
  model.on("backup", () => stored(model.backup))
}
