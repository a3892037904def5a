"""Charts in a browser. An empty figure is built once a process, and a visitor gets only what fills it.

`static/board.js` is the browser's side. It does not care whether figures come from a server or from files.
"""

from relsens_dashboard.board.drawing import Drawing, draw
from relsens_dashboard.board.plot import Animation, Plot

__all__ = ["Animation", "Drawing", "Plot", "draw"]
