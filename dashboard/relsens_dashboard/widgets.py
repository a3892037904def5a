"""A light HTML component whose buttons call Python, and the dashboard's theme."""

from collections.abc import Callable
from typing import Any

import param
from panel.custom import JSComponent

from relsens_dashboard import colours, runtime
from relsens_dashboard.assets import static
from relsens_dashboard.material import pmui, styled

_THEME = {"typography": {"fontSize": 11.5}, "chart_style": "minimal", "shape": {"borderRadius": 8}}
THEMES = {
    name: {"palette": {"primary": {"main": accent}}, **_THEME} for name, accent in colours.ACCENTS.items()
}


class Html(JSComponent):
    """Trusted HTML, whose changes cost no new layout. A click on `data-action="x"` calls `on_action("x")`."""

    content = param.String()
    has_pages = param.Boolean(doc="Whether links to other pages work, as they do not in a notebook.")
    _esm = static("typeset.js") + static("copy.js") + static("html.js")
    _stylesheets = [static("style.css")]

    def __init__(
        self, content: str = "", on_action: Callable[[str], Any] | None = None, **params: Any
    ) -> None:
        defaults = {"sizing_mode": "stretch_width", "margin": 0, "has_pages": runtime.is_served()}
        super().__init__(content=content, **defaults | params)
        self._on_action = on_action

    def _handle_msg(self, action: Any) -> None:
        if self._on_action is not None:
            self._on_action(str(action))


def themed(view: Any) -> pmui.Column:
    """The dashboard's look for something that is shown outside it, in the host's light or dark theme."""
    return styled(pmui.Column(view, sizing_mode="stretch_width", theme_config=THEMES))
