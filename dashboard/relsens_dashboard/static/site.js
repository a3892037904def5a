// Stands in for the server: it answers a page's buttons with views that were computed beforehand. `SITE` lists them.
const texts = new Map(Object.entries(SITE.assets).map(([name, text]) => [name, Promise.resolve(text)]))
const arriving = new Map(), root = document.querySelector("main")
const sheet = document.head.appendChild(document.createElement("style"))
const query = () => new URLSearchParams(location.search)
let lesson, view, page, latest

// A page that is opened from a disk may not fetch, so each asset is a script that calls this.
globalThis.relsensKeep = (name, text) => arriving.get(name)(text)

function load(name) {
  if (!texts.has(name)) {
    texts.set(name, new Promise((resolve, reject) => {
      arriving.set(name, resolve)
      const onerror = () => {
        texts.delete(name)
        reject(new Error(`The file assets/${name}.js could not be loaded.`))
      }
      document.head.append(Object.assign(document.createElement("script"), {src: `assets/${name}.js`, onerror}))
    }))
  }
  return texts.get(name)
}

const loadJson = async (name) => JSON.parse(await load(name))

// Shows what the address asks for. `answered` is the token of the message that led there.
async function open(answered) {
  const asked = query(), names = Object.keys(SITE.lessons), turn = (latest = {})
  const name = names.includes(asked.get("page")) ? asked.get("page") : names[0], {menu, styles, views} = SITE.lessons[name]
  const wanted = asked.has("tour") ? `tour:${asked.get("tour")}${asked.has("then") ? "\ntour:then" : ""}` : `preset:${asked.get("preset")}`
  const key = Object.hasOwn(views, wanted) ? wanted : ""
  const [script, content, ...sheets] = await Promise.all([load(SITE.script), loadJson(views[key]), ...styles.map(load)])
  const drawn = Object.entries(content.drawings).map(async ([plot, asset]) => [plot, await loadJson(asset)])
  const [words, ...drawings] = await Promise.all([loadJson(content.words), ...drawn])
  const {mount} = await (open.module ??= import(URL.createObjectURL(new Blob([script], {type: "text/javascript"}))))
  if (turn != latest) return
  if (name !== lesson) {
    page?.remove()
    sheet.textContent = sheets.join("\n").replaceAll(":host", "body")
    document.querySelector(".menu")?.replaceChildren(document.createRange().createContextualFragment(menu))
    root.replaceChildren(document.createElement("div"))
    page = mount(root.firstChild, {load, send, hasNoPython: true, isEmbedded: asked.has("embed")})
    scrollTo(0, 0)
  }
  lesson = name
  view = {html: content.html, words, drawings: Object.fromEntries(drawings)}
  page.show({...view, answered, isFresh: true})
}

function go(changes, answered) {
  const kept = [...query()].filter(([name]) => ["theme", "embed", "control"].includes(name))
  const next = new URLSearchParams([...Object.entries(changes), ...kept]), before = query()
  const isNewPlace = ["page", "tour"].some((name) => (next.get(name) ?? "") != (before.get(name) ?? (name == "page" ? lesson : "")))
  history[isNewPlace ? "pushState" : "replaceState"](null, "", `?${next}`)
  open(answered).catch(fail)
}

function send({action = "", token}) {
  const [, kind, rest] = action.match(/^(\w+):(.*)/s) ?? []
  if (kind == "go") go({page: new URLSearchParams(rest).get("page")}, token)
  else if (kind == "preset") go({page: lesson, preset: rest}, token)
  else if (action == "tour:then") go({page: lesson, tour: query().get("tour"), then: 1}, token)
  else if (kind == "tour") go(rest == "0" ? {page: lesson} : {page: lesson, tour: rest}, token)
  else queueMicrotask(() => page.show({...view, answered: token}))  // such as a click in a plot
}

function fail(error) {
  root.prepend(Object.assign(document.createElement("p"), {role: "alert", textContent: error.message}))
}

document.documentElement.classList.toggle("dark", query().get("theme") == "dark")
document.documentElement.classList.toggle("embedded", query().has("embed"))
document.querySelector(".header")?.addEventListener("click", (event) => {
  const link = event.target.closest("[data-action]")
  if (link && !event.ctrlKey && !event.metaKey) {
    event.preventDefault()
    send({action: link.dataset.action})
  } else if (event.target.matches(".header > button")) {
    const next = query()
    next[document.documentElement.classList.toggle("dark") ? "set" : "delete"]("theme", "dark")
    history.replaceState(null, "", `?${next}`)
  }
})
addEventListener("popstate", () => open().catch(fail))
open().catch(fail)
