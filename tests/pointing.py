"""Where a plot's data coordinates lie on the screen, for browser tests that click or drag in it."""

_PIXEL = """([title, x, y]) => {
  const plots = Bokeh.documents.flatMap((one) => [...one.all_models]).filter((model) => model.type == "Figure")
  const view = Bokeh.index.find_one(plots.find((plot) => plot.title.text.startsWith(title)))
  const corner = view.canvas_view.events_el.getBoundingClientRect()
  return [corner.left + view.frame.x_scale.compute(x), corner.top + view.frame.y_scale.compute(y)]
}"""


def pixel_of(page, title, x, y):
    """The position of the point (x, y) of the plot whose title starts with `title`."""
    return page.evaluate(_PIXEL, [title, x, y])
