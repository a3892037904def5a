"""The charts of a run of moving particles with their player, as one Bokeh layout."""

from bokeh import layouts
from bokeh.events import ButtonClick
from bokeh.models import Button, CustomJS, CustomJSTickFormatter, Slider

from relsens.result import Result
from relsens_dashboard.assets import static
from relsens_dashboard.charts import descent
from relsens_dashboard.charts.splitting import particles_of
from relsens_dashboard.plots.chart_figure import showing
from relsens_dashboard.scenes.film import SECONDS, Film


def played(result: Result, direction: str = "") -> layouts.Column:
    particles = particles_of(result)
    film = Film.of(particles, direction=direction)
    plane, moves, curve = plots = (
        showing(descent.points(film), height=300),
        showing(descent.moves(film)),
        showing(descent.thresholds(film, {"moving-particles": particles.curve()}, result.problem)),
    )
    sheets = [static("slider.css"), static("player.css")]
    style = {"sizing_mode": "stretch_width", "syncable": False, "stylesheets": sheets}
    buttons = {name: Button(label=name.title(), margin=0, **style) for name in ("play", "step", "reset")}
    slider = Slider(
        title="Probability left",
        start=0,
        end=max(len(film.texts) - 1, 1),
        value=0,
        format=CustomJSTickFormatter(args={"texts": film.texts}, code="return texts[Math.round(tick)] ?? ''"),
        tooltips=False,
        margin=(6, 0),
        **style,
    )
    models = {
        "slider": slider,
        "buttons": buttons,
        "follows": [plot.follow for plot in plots],
        "seconds": SECONDS,
    }
    script = CustomJS(args=models, code=static("player.js") + static("player_widgets.js"), module=True)
    for button in buttons.values():
        button.js_on_event(ButtonClick, script)
    slider.js_on_change("value", script)
    curve.figure.js_on_change("inner_width", script)  # starts it when the last plot appears
    wide = {"sizing_mode": "stretch_width"}
    player = layouts.column(slider, layouts.row(*buttons.values(), spacing=5, **wide), **wide)
    return layouts.column(player, plane.figure, layouts.row(moves.figure, curve.figure, **wide), **wide)
