"""The base class of every page: a state that Panel can show. `docs/adding-a-page.md` says how to add one."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import panel as pn

from relsens.errors import RelsensError
from relsens_dashboard import runtime
from relsens_dashboard.blocks import Block, Slider, Slot
from relsens_dashboard.material import styled
from relsens_dashboard.state import PageState
from relsens_dashboard.view import PageView
from relsens_dashboard.widgets import themed


class Lesson(PageState, pn.viewable.Viewer):
    """A page. It has no view, and so no Bokeh model, until it is shown.

    In place of `charts`, a page may build Panel components of its own with `plots`, and fill them in `draw`. Its
    `footer` and the controls that are methods then return components too, and are called once.
    """

    _view: PageView | None = None
    _own: Mapping[str, Any] = {}

    def plots(self) -> Any:
        """Build the plots, empty. Called once."""
        raise NotImplementedError

    def draw(self) -> None:
        """Fill the `plots` from `outcome`. Called for each outcome, and when another parameter changes."""

    def components(self) -> Mapping[str, Any]:
        """The Panel components for the page's `Slot`s, by name. Called once, when the page is first shown."""
        return self._own

    @contextmanager
    def updating(self) -> Iterator[None]:
        """Wrap changes to components that are made outside `draw`, such as in a button's callback."""
        with runtime.updating(self._view.view if self._view else None):
            yield

    def open_view(self, foot: str = "", *, is_embedded: bool = False) -> PageView:
        """The page's view. It is made at the first call, and ends with the HTML `foot`."""
        if self._view is None:
            components = {name: pn.panel(item) for name, item in self.components().items()}
            self._view = PageView(self, components, foot, is_embedded=is_embedded)
            styled(self._view.view)
        return self._view

    @property
    def frame(self) -> PageView:
        return self.open_view()

    def __panel__(self) -> Any:
        return themed(self.frame.view)

    def close(self) -> None:
        super().close()
        self._view, self._own = None, {}

    # A page with plots of its own.

    def _prepare(self) -> None:
        if type(self).plots is not Lesson.plots:
            own = {"plots": self.plots()} | {name: getattr(self, name)() for name in self.control_methods()}
            self._own = own if (footer := self.footer()) is None else own | {"footer": footer}

    def arrangement(self) -> Sequence[Block]:
        return [Slot("plots")] if self._own else super().arrangement()

    def custom_controls(self) -> dict[str, str | Slider | Slot]:
        return (
            {name: Slot(name) for name in self.control_methods()} if self._own else super().custom_controls()
        )

    def footer_block(self) -> Block | None:
        if self._own:
            return Slot("footer") if "footer" in self._own else None
        return super().footer_block()

    def _announce(self, *, is_new: bool) -> None:
        if not self._own:
            super()._announce(is_new=is_new)
            return
        with self.updating(), self._batch():
            try:
                if is_new:
                    self.draw()
            except Exception as error:  # say so, or the page would show progress for ever
                self.fail(RelsensError(f"Drawing failed with {type(error).__name__}; the log has more."))
                raise
            super()._announce(is_new=is_new)
