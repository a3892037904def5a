// Keeps the address bar on the current link: one history entry for each page and each step of a tour.
// It also keeps the visitor's own problem, so that neither a reload nor a closed tab loses it.
const OWN = "relsens-own-problem", IS_CURRENT = "relsens-own-problem-is-current"

// Storage may be full or forbidden. The problem then lasts only as long as the page and its link.
function attempt(action) {
  try {
    return action()
  } catch {}
}

export function render({model, el}) {
  const place = (query) => ["page", "tour"].map((name) => new URLSearchParams(query).get(name)).join()
  let shown, timer
  const write = () => {
    if (!model.query) return
    const isNewPlace = shown != null && place(model.query) != shown
    shown = place(model.query)
    history[isNewPlace ? "pushState" : "replaceState"](null, "", `?${model.query}`)
    if (isNewPlace) el.getRootNode().host.getRootNode().querySelector(".main-scroll")?.scrollTo(0, 0)
  }
  // Browsers refuse more than a few changes of address a second.
  model.on("query", () => { clearTimeout(timer); timer = setTimeout(write, 120) })
  addEventListener("popstate", () => {
    shown = null
    model.send_msg({returned: location.search.slice(1)})
  })
  write()

  const kept = attempt(() => ({own: localStorage.getItem(OWN), is_current: sessionStorage.getItem(IS_CURRENT) == "true"}))
  const keep = () => attempt(() => {
    if (!model.own) return
    localStorage.setItem(OWN, model.own)
    sessionStorage.setItem(IS_CURRENT, model.is_own_current)
  })
  model.on(["own", "is_own_current"], keep)
  if (model.own) keep()
  else if (kept?.own) model.send_msg(kept)
}
