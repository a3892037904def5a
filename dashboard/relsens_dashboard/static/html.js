export function render({model, el}) {
  const draw = () => {
    const focused = el.getRootNode().activeElement?.dataset.action
    const open = [...el.querySelectorAll("details")].map((fold) => fold.open)
    el.innerHTML = model.content
    el.querySelectorAll("details").forEach((fold, index) => { fold.open = open[index] ?? fold.open })
    if (focused) el.querySelector(`[data-action="${CSS.escape(focused)}"]`)?.focus()
    if (!model.has_pages) el.querySelectorAll('a[href^="?page="]').forEach((link) => link.removeAttribute("href"))
    typeset(el)
  }
  el.addEventListener("toggle", () => typeset(el), true)
  el.addEventListener("click", (event) => {
    const target = event.target.closest("[data-action], [data-copy]")
    if (!target || event.ctrlKey || event.metaKey) return
    event.preventDefault()
    const {action, copy: source} = target.dataset
    if (!action) return copy(target, source === "link" ? location.href : el.querySelector("pre").textContent)
    // It shows that it was heard until the content changes, or for a while if that never does.
    target.classList.add("heard")
    setTimeout(() => target.classList.remove("heard"), 3000)
    model.send_msg(action)
  })
  // A slider that works in the browser alone changes its page's words this way.
  const say = ({detail: {page, name, html}}) => {
    const place = el.querySelector(`.${name}[data-page="${page}"]`)
    if (place && html) place.innerHTML = html
  }
  addEventListener("relsens-say", say)
  model.on("remove", () => removeEventListener("relsens-say", say))
  model.on("content", draw)
  draw()
}
