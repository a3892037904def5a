// Typesets the elements that text.tex() marked, and nothing else, with the MathJax that Bokeh ships.
let opening
async function typeset(parent) {
  const marked = [...parent.querySelectorAll(".tex:not(.set)")].filter((el) => !el.closest("details:not([open])"))
  if (!marked.length) return
  // Starting MathJax takes as long as drawing a plot, so the plots that a page opens with go first.
  await (opening ??= new Promise((resolve) => {
    requestAnimationFrame(() => requestAnimationFrame(() => resolve(globalThis.relsensBuilt)))
  }))
  const provider = Bokeh.require("models/text/providers").default_provider
  if (!provider.MathJax) await provider.fetch()
  for (const el of marked.filter((el) => !el.classList.contains("set"))) {
    const display = el.classList.contains("display")
    if (provider.MathJax) el.replaceChildren(provider.MathJax.tex2svg(el.textContent, {display}))
    el.classList.add("set")
  }
}
