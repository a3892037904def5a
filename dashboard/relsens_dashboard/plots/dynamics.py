"""The swaying building outside a page."""

from typing import Any

import param
from panel.custom import JSComponent

from relsens.dynamics import History
from relsens_dashboard.assets import static
from relsens_dashboard.scenes.sway import swaying

_HOST = """
export async function render({model, el}) {
  const {default: open} = await import(URL.createObjectURL(new Blob([model.script], {type: "text/javascript"})))
  const element = el.appendChild(document.createElement("div"))
  element.style.height = "17rem"
  const picture = open(element, {}), show = () => model.scene.floors && picture.show(model.scene)
  model.on("scene", show)
  model.on("remove", picture.remove)
  show()
}
"""


class Sway(JSComponent):
    """A shear building in motion, drawn in the browser by the script that the dynamics page uses."""

    scene = param.Dict({})
    script = param.String(static("sway.js"))
    _esm = _HOST
    _stylesheets = [static("style.css")]

    def __init__(self, **params: Any) -> None:
        super().__init__(**{"sizing_mode": "stretch_width", "max_width": 400, "margin": 0} | params)

    def display(self, history: History) -> None:
        self.scene = swaying(history)
