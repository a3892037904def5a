"""Captions and rows of buttons, for pages that build their own components."""

from relsens_dashboard.layout import buttons, caption
from relsens_dashboard.widgets import Html

__all__ = ["buttons", "caption", "caption_pane"]


def caption_pane(words: str = "") -> Html:
    """A caption as a component. Give it a new one by setting its `content`."""
    return Html(caption(words), margin=(4, 0, 10, 0))
