"""The buttons that save a figure. They work in the browser alone, so also in a notebook and a saved file."""

import base64
import re

from bokeh.models import CustomAction, CustomJS, Plot

from relsens_dashboard.assets import static

_SCRIPT = "\n".join(map(static, ("csv.js", "pdf.js", "download.js")))
_DESCRIPTIONS = {
    "png": "Save as PNG",
    "svg": "Save as SVG",
    "pdf": "Save as PDF",
    "csv": "Save the data as CSV",
}


def _icon(file_format: str) -> str:
    drawing = (
        '<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 20 20"><text x="0" y="14" textLength="20" '
        'lengthAdjust="spacingAndGlyphs" font-family="sans-serif" font-size="11" font-weight="bold" '
        f'fill="#8b9094">{file_format.upper()}</text></svg>'
    )
    return "data:image/svg+xml;base64," + base64.b64encode(drawing.encode()).decode()


def add_downloads(plot: Plot, title: str) -> None:
    """Add buttons for PNG, SVG, PDF and CSV, whose files are named after `title`."""
    filename = re.sub(r"\W+", "-", title.lower()).strip("-") or "plot"
    save = CustomJS(args={"plot": plot, "filename": filename}, code=_SCRIPT, module=True)
    plot.add_tools(
        *(
            CustomAction(icon=_icon(name), description=description, callback=save, tags=[name])
            for name, description in _DESCRIPTIONS.items()
        ),
    )
