// A view for a slide: the finding, some plots and one control, which fill the window.
// The address names them, as in `&embed=errors,kernel&control=slider`.
const FRAME = {width: 960, height: 560}

// Takes everything else out of a page's HTML.
function keepEmbedded(lesson) {
  const asked = new URLSearchParams(location.search), make = (className) => Object.assign(document.createElement("div"), {className})
  const plots = make("plots"), side = make("side"), status = lesson.querySelector(".status")
  const take = (kind, name, found, into) => {
    const el = found.find((one) => one.dataset.key == name)
    if (el) return into.append(el)
    const known = found.map((one) => one.dataset.key).join(", ")
    status.prepend(Object.assign(make("error"), {role: "alert", textContent: `This view has no ${kind} “${name}”. It has: ${known}.`}))
  }
  const places = [...lesson.querySelectorAll("[data-plot]")], names = asked.get("embed").split(",").filter(Boolean)
  for (const name of new Set(names.length ? names : places.slice(0, 1).map((one) => one.dataset.key))) take("plot", name, places, plots)
  if (asked.get("control")) take("control", asked.get("control"), [...lesson.querySelectorAll(".control, .presets")], side)
  lesson.classList.add("embedded")
  lesson.replaceChildren(lesson.querySelector(".theme"), side, status, plots)
}

// The HTML for what is chosen in the fold "Embed this".
function embedCode(lesson) {
  const address = new URL(location.href), chosen = lesson.querySelectorAll("[data-embeds]:checked")
  address.searchParams.set("embed", [...chosen].map((box) => box.dataset.embeds).join())
  address.searchParams.set("control", lesson.querySelector("[data-embedded-control]").value)
  const frame = Object.assign(document.createElement("iframe"), {src: address, ...FRAME, title: lesson.querySelector("h1").lastChild.data})
  frame.style.border = "0"
  return frame.outerHTML
}
