"""The HoloViews charts: through both back ends, composed and restyled, and what they draw."""

import json
import subprocess
import sys
from dataclasses import replace
from xml.etree import ElementTree

import holoviews as hv
import numpy as np
import param
import pytest
from bokeh.embed import file_html
from bokeh.models import LogScale
from matplotlib.colors import to_hex
from scipy.stats import norm

import relsens as rs
from every_chart import CHARTS, beam, linear, run
from relsens_dashboard import charts, colours
from relsens_dashboard.charts import rankings
from relsens_dashboard.plots.chart_figure import ChartFigure

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def test_no_chart_is_left_out():
    assert {name.split()[0] for name in CHARTS} == set(charts.__all__) - {"LOOK", "save"}


# One view of each; benchmarks/charts.py saves them all.
@pytest.mark.parametrize("name", {name.split()[0]: name for name in reversed(CHARTS)}.values())
def test_both_back_ends_save_the_same_axes_and_legend(name, tmp_path, caplog):
    chart = CHARTS[name]()
    screen = hv.render(chart, backend="bokeh")
    (paper,) = hv.render(chart, backend="matplotlib").axes
    paper.figure.savefig(tmp_path / "chart.pdf")
    assert (tmp_path / "chart.pdf").stat().st_size > 3000
    assert json.dumps(screen.title.text) in file_html(screen, "cdn")
    assert paper.get_title() == screen.title.text
    for side in "xy":
        axis, span = getattr(paper, f"{side}axis"), getattr(screen, f"{side}_range")
        assert axis.get_label_text() == getattr(screen, f"{side}axis")[0].axis_label
        assert (axis.get_scale() == "log") == isinstance(getattr(screen, f"{side}_scale"), LogScale)
        if not screen.match_aspect:
            ends, same = (
                axis.get_transform()
                .transform([span.start, span.end, *axis.get_view_interval()])
                .reshape(2, 2)
            )
            assert same == pytest.approx(ends, rel=0, abs=0.03 * np.ptp(ends))  # their paddings differ
    keys = [text.get_text() for text in paper.get_legend().get_texts()] if paper.get_legend() else []
    assert sorted(keys) == sorted(item.label.value for legend in screen.legend for item in legend.items)
    assert not caplog.records


def svg_words(path):
    return ["".join(text.itertext()) for text in ElementTree.parse(path).iterfind(".//{*}text")]


def test_options_and_elements_of_your_own_reach_the_file(tmp_path):
    mine = hv.Curve([(0.01, 0.1), (1, 0.5)], label="mine").opts(backend="bokeh", color="#123456")
    chart = (charts.smoothing(linear(), "beta") * mine).opts(
        backend="bokeh", title="From $5 to $6", logy=False, ylim=(0, 0.6)
    )
    path = charts.save(chart + charts.tornado(beam()), tmp_path / "two.svg")
    assert {"From $5 to $6", "mine", "bias", "40%", "What moves Pf most", "D0"} <= set(svg_words(path))
    assert "#123456" in path.read_text("utf-8")
    assert (
        b"/TrueType" in (pdf := charts.save(chart, tmp_path / "one.pdf").read_bytes())
        or b"/CIDFontType2" in pdf
    )


@pytest.mark.parametrize("backend", ["bokeh", "matplotlib"])
def test_a_log_axis_survives_composing_and_can_be_taken_back(backend):
    def is_log(chart):
        drawn = hv.render(chart, backend=backend)
        return (
            isinstance(drawn.y_scale, LogScale) if backend == "bokeh" else drawn.axes[0].get_yscale() == "log"
        )

    assert is_log(hv.Scatter([(3, 1e-3)]) * CHARTS["tangents"]())
    assert not is_log(CHARTS["tangents"]().opts(backend=backend, logy=False))


def test_bands_and_regions_keep_their_colour_and_let_the_data_through():
    for name, colour in (("sweep", colours.ESTIMATE), ("limit_state", colours.FAILED)):
        ((*face, opacity),) = (
            hv.render(CHARTS[name](), backend="matplotlib").axes[0].collections[0].get_facecolor()
        )
        assert to_hex(face) == colour and opacity < 0.25


def test_charts_side_by_side_keep_their_own_ranges():
    left, right = hv.render(CHARTS["samples physical"]() + CHARTS["limit_state"](), backend="bokeh").children
    assert left[0].x_range.start > 100 > right[0].x_range.end


def test_a_layout_through_matplotlib_has_its_labels_and_legends_clear_of_each_other():
    figure = hv.render(charts.tornado(beam()) + CHARTS["tangents"]() * hv.HLine(0.01), backend="matplotlib")
    figure.draw_without_rendering()
    assert [axes.get_xlabel() for axes in figure.axes] == [beam().effect_label, "beta"]
    for axes in figure.axes:
        assert axes.get_legend().get_window_extent().y1 < axes.xaxis.label.get_window_extent().y0


def test_a_default_frame_of_the_users_leaves_a_chart_its_shape():
    defaults = hv.Store.options(backend="bokeh")
    before = dict(defaults.Scatter.groups)
    hv.opts.defaults(hv.opts.Scatter(frame_width=480, frame_height=270, backend="bokeh"), backend="bokeh")
    try:
        square = hv.render(CHARTS["limit_state"](), backend="bokeh")
        wide = hv.render(CHARTS["tangents"]().opts(width=900, backend="bokeh"), backend="bokeh")
    finally:
        defaults.Scatter.groups.update(before)
    assert square.frame_width == square.frame_height
    assert (wide.width, wide.frame_width) == (900, None)


def test_the_look_as_a_default_does_not_disturb_saving(tmp_path, monkeypatch):
    said = []
    monkeypatch.setattr(param.parameterized.Parameters, "warning", lambda _, text: said.append(text))
    defaults = hv.Store.options(backend="bokeh")
    before = dict(defaults.Scatter.groups)
    hv.opts.defaults(*(options for options in charts.LOOK if options.key == "Scatter"), backend="bokeh")
    try:
        charts.save(CHARTS["tangents"](), tmp_path / "chart.svg")
    finally:
        defaults.Scatter.groups.update(before)
    assert not said


def test_options_can_be_built_without_hv_extension():
    assert charts.tornado(beam()).opts(hv.opts.Rectangles(alpha=0.5)).get(0).opts["alpha"] == 0.5


def test_the_tornado_shows_a_mean_of_zero():
    result = rs.estimate(rs.example("hyperplane"), "form")
    bars = {}
    for boxes in charts.tornado(result).traverse(specs=["Rectangles"]):
        bars |= zip(boxes["name"], boxes["value"], strict=True)
    (name,) = [name for name in bars if name.endswith("1.mean (per std)")]
    alpha = result.design_points[0].alpha[name.partition(".")[0]]
    assert bars[name] == pytest.approx(alpha * norm.pdf(4) / norm.cdf(-4), rel=1e-4)


@pytest.mark.parametrize("direction", ["", "Y"])
def test_points_fall_on_their_side_of_a_plane_in_three_dimensions(direction):
    result = run("cantilever-yield", "importance", samples=300)
    sample, beta = result.sample, result.design_points[0].beta
    surface = charts.limit_state(result.problem, direction).get(1)["x"]
    assert surface == pytest.approx(beta, abs=1e-4)
    assert np.array_equal(charts.points(result.problem, sample.u, direction)["x"] >= beta, sample.failed)


def test_a_slow_model_is_not_called_again():
    calls = []

    def margin(a, b, c):
        calls.append(1)
        return 3 - (a + 2 * b + 2 * c) / 3

    problem = rs.Problem(variables={name: rs.Normal(mean=0, std=1) for name in "abc"}, limit_state=margin)
    result = replace(rs.estimate(problem, rs.ImportanceSampling(samples=100), rng=0), seconds=3600.0)
    calls.clear()
    assert charts.samples(result).Path.values()[0]["x"] == pytest.approx(3, abs=1e-4)
    assert charts.limit_state(result).get(1).label == "FORM’s plane"
    assert not calls


def test_rare_failures_stay_in_a_thinned_cloud():
    result = run("linear", "monte-carlo", samples=100_000)
    cloud = charts.samples(result, most=500)
    assert len(cloud.Scatter.Failed) == result.sample.failed.sum() > 0
    assert len(cloud.Scatter.Failed) + len(cloud.Scatter.Safe) == 500


def test_a_loaded_result_is_drawn_as_the_run_was(tmp_path):
    beam().save(tmp_path / "run.json")
    loaded = rs.load_result(tmp_path / "run.json")
    for chart in (charts.tornado, charts.importance, charts.design_point):
        assert chart(loaded).get(0)["value"] == pytest.approx(chart(beam()).get(0)["value"])
    with pytest.raises(rs.RelsensError, match="loaded from a file"):
        charts.samples(loaded)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: charts.tornado(rs.example("linear")), "needs a result"),
        (lambda: charts.tornado(beam(), keys=["W"]), "Did you mean 'w'"),
        (lambda: charts.forest([]), "at least one"),
        (lambda: charts.samples(run("linear", "form")), "keeps its points"),
        (lambda: charts.samples(beam(), variables=("X", "Q")), "no variable 'Q'"),
        (lambda: charts.points(beam(), np.zeros((5, 2))), r"shape \(n, 3\)"),
        (lambda: charts.importance(run("linear", "monte-carlo", samples=100)), "no design point"),
        (lambda: charts.sweep([beam()]), "charts.tangents"),
        (lambda: charts.smoothing(linear(), "beta", view="eror"), "no view 'eror'"),
        (lambda: charts.save(charts.tornado(beam()), "chart.docx"), "must end with"),
        (lambda: charts.save(charts.tornado(beam()), "nowhere/chart.pdf"), "no folder"),
    ],
)
def test_what_cannot_be_drawn_is_explained(call, words):
    with pytest.raises(rs.RelsensError, match=words):
        call()


def test_a_page_keeps_the_marks_that_the_next_chart_has_too():
    def bars(**values):
        return rankings.bars(
            {name: rs.Estimate(value, 0.1) for name, value in values.items()}, "{a}", "x", most=5
        )

    plot = ChartFigure("Bars", rows=True)
    plot.show(bars(a=1, b=-2))
    raising = plot.figure.legend.items[0].renderers[0]
    plot.show(bars(c=3))
    (item,) = plot.figure.legend.items
    assert item.renderers == [raising] and raising.data_source.data["value"].tolist() == [3]
    assert (plot.figure.y_range.factors, plot.figure.title.text) == (["c"], "{a}")


_GUEST = """
import holoviews as hv, matplotlib
hv.extension("bokeh", "matplotlib")
hv.output(backend="matplotlib")
hv.opts.defaults(hv.opts.Curve(color="red", backend="bokeh"), hv.opts.Curve(linewidth=7))

def settings():
    plots = [kind([(0, 0)]) for kind in (hv.Curve, hv.Scatter, hv.Points, hv.Path)]
    plots += [plots[0] * plots[1], plots[0] + plots[1]]
    options = [repr(plot.opts.get(backend=name).kwargs) for plot in plots for name in ("bokeh", "matplotlib")]
    return options, hv.Store.current_backend, dict(matplotlib.rcParams)

before = settings()
import relsens as rs
from relsens_dashboard import charts, draw
result = rs.estimate(rs.example("linear"), "form")
draw.tornado(result)
for name in ("a.pdf", "a.html"):
    charts.save(draw.limit_state(result) + charts.tornado(result), name)
assert settings() == before
"""


def test_the_users_settings_stay_as_they_are(tmp_path):
    done = subprocess.run([sys.executable, "-c", _GUEST], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
