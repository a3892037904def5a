// Colours and sizes each sample by its share of the derivative at the slider's σ, as `kernel_width.samples` does.
function behave({marks: {cloud}, tables}, {row}) {
  if (!cloud) return
  const {g, term, size, colour} = cloud.data, width = tables.slider.data.width[row], shades = tables.shades.data.colour
  const shares = Array.from(g, (value, i) => Math.abs(term[i]) * Math.exp(-0.5 * (value / width) ** 2))
  const largest = shares.reduce((a, b) => Math.max(a, b), 1e-300)
  shares.forEach((share, i) => {
    size[i] = 3 + 3.5 * share / largest
    colour[i] = shades[Math.round(31 * (share / largest) ** 0.7)]
  })
  cloud.change.emit()
}
