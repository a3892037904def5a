"""A plot as a browser gets it: the name of an empty figure, and the changes that fill that figure."""

import hashlib
import json
import re
import threading
from collections import OrderedDict
from collections.abc import Hashable, Mapping
from typing import Any, NamedTuple

from bokeh.core.serialization import Buffer, Serializer
from bokeh.embed import json_item
from bokeh.events import Tap
from bokeh.models import CustomJS

from relsens.limits import checkpoint
from relsens_dashboard.assets import Asset, static
from relsens_dashboard.board.plot import Animation, Plot
from relsens_dashboard.plots.arrangement import Arrangement, split
from relsens_dashboard.plots.chart_figure import ChartFigure
from relsens_dashboard.turns import holding

_MOST_FIGURES = 400  # about 40 kB each
_ONE_AT_A_TIME = threading.Lock()
"""HoloViews numbers every chart's options in one table, so two threads would mix up their styles."""
_CLICKED = """
const {x, y} = cb_obj, within = (value, {min, max}) => min <= value && value <= max
if (within(x, plot.x_range) && within(y, plot.y_range)) plot.cue?.send({x, y})
"""


class Drawing(NamedTuple):
    figure: Asset
    """The empty figure, or an animation's script."""
    json: str


class _EmptyFigure(NamedTuple):
    asset: Asset
    ids: Mapping[str, str]
    """Of the parts that a filling sets."""


_FIGURES: OrderedDict[str, _EmptyFigure] = OrderedDict()


def draw(
    plot: Plot, arguments: Mapping[str, Any], known: dict[Hashable, Drawing | None], key: Hashable
) -> Drawing | None:
    """The plot for these arguments; None if it has no chart yet. It is kept in `known`, which visitors may share."""
    with holding(_ONE_AT_A_TIME):
        checkpoint()
        known[key] = drawing = known[key] if key in known else _draw(plot, plot.make(**arguments))
    return drawing


def _draw(plot: Plot, chart: Any) -> Drawing | None:
    if chart is None:
        return None
    if isinstance(chart, Animation):
        return _drawing(Asset.of(static(chart.script), "js"), {"data": chart.data})
    arrangement, filling = split(chart, rows=plot.rows)
    empty = _empty_figure(plot, arrangement)
    encode = Serializer(deferred=False).encode
    changes = [[empty.ids[part], name, encode(value)] for (part, name), value in filling.items()]
    return _drawing(empty.asset, {"changes": changes})


def _drawing(figure: Asset, content: Mapping[str, Any]) -> Drawing:
    written = json.dumps({"figure": figure.name, **content}, separators=(",", ":"), default=Buffer.to_base64)
    digest = hashlib.sha256(written.encode()).hexdigest()[:16]
    return Drawing(figure, f'{{"digest":"{digest}",{written[1:]}')


def _empty_figure(plot: Plot, arrangement: Arrangement) -> _EmptyFigure:
    key = repr((plot.title, plot.rows, plot.is_clickable, plot.equip, arrangement))
    if key not in _FIGURES:
        _FIGURES[key] = _build(plot, arrangement)
        if len(_FIGURES) > _MOST_FIGURES:
            _FIGURES.popitem(last=False)
    _FIGURES.move_to_end(key)
    return _FIGURES[key]


def _build(plot: Plot, arrangement: Arrangement) -> _EmptyFigure:
    built = ChartFigure(plot.title, rows=plot.rows, sizing_mode="stretch_both")
    built.figure.update(background_fill_color=None, border_fill_color=None)  # the page's own shows through
    built.arrange(arrangement)
    if plot.is_clickable:
        built.figure.js_on_event(Tap, CustomJS(args={"plot": built.figure}, code=_CLICKED))
    if plot.equip is not None:
        plot.equip(built)
    item: Any = json_item(built.figure)
    item["doc"].pop("defs", None)  # of every Panel component that is loaded: 160 kB that no figure uses
    # Bokeh's ids depend on what the process did before. Counting anew gives equal figures one name everywhere.
    ids: dict[str, str] = {}
    text = re.sub(
        r'("(?:root_)?id": )"([^"]+)"',
        lambda match: f'{match[1]}"{ids.setdefault(match[2], f"part-{len(ids)}")}"',
        json.dumps(item),
    )
    return _EmptyFigure(Asset.of(text, "json"), {name: ids[part.id] for name, part in built.parts.items()})
