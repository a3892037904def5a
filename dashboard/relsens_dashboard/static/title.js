// Breaks a title that is wider than its plot into two lines: before a remark or after a colon, if there is one.
if (!plot.properties.inner_width.is_unset && plot.inner_width > 0) {
  const pen = (globalThis.relsensPen ??= document.createElement("canvas").getContext("2d"))
  pen.font = `bold 13px ${plot.title.text_font}`
  const fits = (words) => pen.measureText(words).width < plot.inner_width + 25
  const line = plot.title.text.replace("\n", " ")
  const breaks = [/ (?=\()/g, /(?<=:) /g, / /g].flatMap((gap) => [...line.matchAll(gap)].reverse())
  const at = fits(line) ? null : breaks.find(({index}) => fits(line.slice(0, index)))?.index
  plot.title.text = at ? `${line.slice(0, at)}\n${line.slice(at + 1)}` : line
  // Bokeh does not notice that a title's height has changed.
  if (Boolean(at) != Boolean(plot.isWrapped)) setTimeout(() => Bokeh.index.find_one(plot)?.invalidate_layout())
  plot.isWrapped = Boolean(at)
}
