// Joins a page to Panel. The page's script, styles and figures are assets: fetched once, or sent along.
const texts = (globalThis.relsensAssets ??= new Map()), modules = (globalThis.relsensModules ??= new Map())

function keep(assets) {
  for (const [name, text] of Object.entries(assets)) texts.set(name, Promise.resolve(text))
}

function load(name) {
  if (!texts.has(name)) {
    // With `v`, the server lets the browser keep the file.
    const fetched = fetch(`assets/${name}?v=1`).then((reply) => {
      if (!reply.ok) throw new Error(`The server has no asset ${name}.`)
      return reply.text()
    })
    fetched.catch(() => texts.delete(name))
    texts.set(name, fetched)
  }
  return texts.get(name)
}

function download(name, content) {
  const link = Object.assign(document.createElement("a"), {download: name})
  link.href = URL.createObjectURL(new Blob([content]))
  link.click()
  setTimeout(() => URL.revokeObjectURL(link.href), 10000)
}

export async function render({model, el}) {
  const components = model.get_child("components"), {script, styles, slots, assets} = JSON.parse(model.setting)
  keep(assets)
  if (!modules.has(script)) {
    modules.set(script, load(script).then((text) => import(URL.createObjectURL(new Blob([text], {type: "text/javascript"})))))
  }
  const [{mount}, ...sheets] = await Promise.all([modules.get(script), ...styles.map(load)])
  const make = (name, properties) => Object.assign(document.createElement(name), properties)
  const root = make("div"), spare = make("div", {hidden: true})
  spare.append(...components)  // Panel draws only components that have a parent
  el.replaceChildren(make("style", {textContent: sheets.join("\n")}), root, spare)
  const isEmbedded = new URLSearchParams(location.search).has("embed")
  const page = mount(root, {isEmbedded, load, send: model.send_msg, component: (name) => components[slots.indexOf(name)]})
  let drawn, isDue = false
  const show = () => {
    const plots = model.plots == drawn ? {} : JSON.parse((drawn = model.plots))
    keep(plots.assets ?? {})
    page.show({...JSON.parse(model.words), ...plots})
    isDue = false
  }
  model.on(["words", "plots"], () => {
    if (!isDue) queueMicrotask(show)  // both often change in one message
    isDue = true
  })
  model.on("msg:custom", ({name, content}) => download(name, content))
  model.on("remove", page.remove)
  show()
}
