// Saves a plot as it stands in the browser, so with its zoom, its sliders and its hidden series.
// `asCsv` comes from csv.js and `asPdf` from pdf.js.
const PRINT_FONT = "Helvetica, Arial, 'Liberation Sans', sans-serif"
const SLIDE_WIDTH = 1920  // px

// The plot as an SVG element for a white page, whichever theme is on.
async function drawing(plot) {
  const blob = await Bokeh.index.find_one(plot).export("svg", false).to_blob()
  const svg = new DOMParser().parseFromString(await blob.text(), "image/svg+xml").documentElement
  for (const unused of svg.querySelectorAll("path:not([d]), path[d='']")) unused.remove()
  for (const text of svg.querySelectorAll("text")) {
    text.setAttribute("font-family", PRINT_FONT) // wider than the page's font, so it is set a little smaller
    text.setAttribute("font-size", `${(0.95 * parseFloat(text.getAttribute("font-size"))).toFixed(2)}px`)
  }
  const isDark = Math.min(...channels(plot.title.text_color)) > 160
  for (const element of svg.querySelectorAll("path, text, rect")) {
    if (element.hasAttribute("d")) {
      element.setAttribute("d", element.getAttribute("d").replace(/(\.\d{3})\d+/g, "$1"))
    }
    for (const paint of isDark ? ["fill", "stroke"] : []) {
      const colour = channels(element.getAttribute(paint))
      const isGrey = colour.length && Math.max(...colour) - Math.min(...colour) < 12
      const isWhiteMarker = paint == "fill" && element.tagName == "path" && colour[0] > 250
      const opposite = colour.map((value) => value < 40 ? 255 : 255 - value) // the background turns pure white
      if (isGrey && !isWhiteMarker) element.setAttribute(paint, `rgb(${opposite})`)
    }
  }
  addCaption(svg, plot.cue?.about())
  return svg
}

// Says under the plot which problem and settings it shows, in as many lines as that takes, and puts white behind all.
function addCaption(svg, about = "") {
  const add = (name, attributes) => {
    const element = svg.ownerDocument.createElementNS(svg.namespaceURI, name)
    for (const entry of Object.entries(attributes)) element.setAttribute(...entry)
    return element
  }
  const pen = Object.assign(document.createElement("canvas").getContext("2d"), {font: `10px ${PRINT_FONT}`})
  let [width, height] = ["width", "height"].map((side) => Number(svg.getAttribute(side)))
  const lines = []
  for (const part of about.split(/(?<=; )/).filter(Boolean)) {
    if (lines.length && pen.measureText(lines.at(-1) + part).width < width - 16) lines.push(lines.pop() + part)
    else lines.push(part)
  }
  for (const line of lines) {
    const style = {x: 8, y: (height += 13) - 3, fill: "#555555", "font-size": "10px", "font-family": PRINT_FONT}
    svg.append(Object.assign(add("text", style), {textContent: line}))
  }
  height += lines.length ? 4 : 0
  svg.prepend(add("path", {d: `M 0 0 L ${width} 0 L ${width} ${height} L 0 ${height} Z`, fill: "#ffffff", stroke: "none"}))
  svg.setAttribute("height", height)
  svg.setAttribute("viewBox", `0 0 ${width} ${height}`)
}

const asSvg = (svg) => new Blob([new XMLSerializer().serializeToString(svg)], {type: "image/svg+xml"})

async function asPng(svg) {
  const image = Object.assign(new Image(), {src: URL.createObjectURL(asSvg(svg))})
  await image.decode()
  const canvas = new OffscreenCanvas(SLIDE_WIDTH, Math.round(SLIDE_WIDTH * image.height / image.width))
  canvas.getContext("2d").drawImage(image, 0, 0, canvas.width, canvas.height)
  URL.revokeObjectURL(image.src)
  return canvas.convertToBlob()
}

const FORMATS = {
  csv: asCsv,
  png: async (plot) => asPng(await drawing(plot)),
  svg: async (plot) => asSvg(await drawing(plot)),
  pdf: async (plot) => asPdf(await drawing(plot)),
}

export default async ({plot, filename}, tool) => {
  const [format] = tool.tags, link = document.createElement("a")
  link.href = URL.createObjectURL(await FORMATS[format](plot))
  link.download = `${filename}.${format}`
  link.click()
  setTimeout(() => URL.revokeObjectURL(link.href), 1000)
}
