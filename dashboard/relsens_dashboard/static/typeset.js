// Typesets the elements that text.tex() marked, and nothing else, with the MathJax that Bokeh ships.
// Starting MathJax takes as long as drawing a plot, so the promise `plotted` goes first.
async function typeset(parent, plotted = null) {
  const isFolded = (el) => el.closest("details:not([open]), [data-fold]:not([open], .controls)")
  if (![...parent.querySelectorAll(".tex:not(.set)")].some((el) => !isFolded(el))) return
  await new Promise(requestAnimationFrame)
  await plotted
  const marked = [...parent.querySelectorAll(".tex:not(.set)")].filter((el) => !isFolded(el))
  const mathjax = await bokehsMathJax()
  for (const el of marked.filter((el) => !el.classList.contains("set"))) {
    const display = el.classList.contains("display")
    Object.assign(el, {role: "img", ariaLabel: el.textContent})
    if (mathjax) {
      el.replaceChildren(mathjax.tex2svg(el.textContent, {display}))
      el.firstChild.ariaHidden = true
      el.ariaLabel = spoken(el.querySelector("[data-mml-node]")).replace(/\s+/g, " ").trim() || el.ariaLabel
    } else typesetAsWidget(el, display)
    el.classList.add("set")
  }
}

// A formula in words, for a screen reader. MathJax labels each part of its picture with the MathML that it stands for.
function spoken(node) {
  const kind = node.dataset.mmlNode, parts = [...node.children].map(spoken).filter((part) => part.trim())
  const [first, second, third] = parts, group = (words) => words.trim().includes(" ") ? `(${words})` : words
  if (node.dataset.c) return String.fromCodePoint(parseInt(node.dataset.c, 16)).normalize("NFKC")
  if (node.tagName == "text") return node.textContent
  if (kind == "mfrac" && second) return `${group(first)} over ${group(second)}`
  if (kind == "msqrt") return `the root of ${group(parts.filter((part) => part != "√").join(" "))}`
  if (["msub", "munder"].includes(kind) && second) return `${first} sub ${group(second)}`
  if (kind == "msup" && second) return `${first} to the power ${group(second)}`
  if (kind == "munderover" && third) return `${first} from ${second} to ${third} of`
  if (kind == "msubsup" && third) return `${first} sub ${group(third)} to the power ${group(second)}`
  return parts.join(["mi", "mn", "mtext"].includes(kind) ? "" : " ")
}

// The module is private to Bokeh, so it may be missing.
async function bokehsMathJax() {
  try {
    const provider = Bokeh.require("models/text/providers").default_provider
    if (!provider.MathJax) await provider.fetch()
    return provider.MathJax?.tex2svg ? provider.MathJax : null
  } catch {
    return null
  }
}

// The public and slower way: a Div widget typesets its text. Without Bokeh's widgets, the TeX stays as it is.
function typesetAsWidget(el, display) {
  if (!Bokeh.Widgets?.Div) return
  const id = `tex-${Math.random()}`, text = display ? `$$${el.innerHTML}$$` : `\\(${el.innerHTML}\\)`
  const root = {type: "object", name: "Div", id, attributes: {text, margin: 0, stylesheets: [":host { font-size: inherit; }"]}}
  const place = document.createElement("span")
  place.style.display = "inline-block"
  el.replaceChildren(place)
  Bokeh.embed.embed_item({doc: {version: Bokeh.version, title: document.title, roots: [root]}, root_id: id}, place)
}
