import pytest

import relsens as rs
import relsens_dashboard
from reading import drawn, status
from relsens_dashboard import standalone
from relsens_dashboard.pages.smoothing import Smoothing, pins


@pytest.fixture(scope="module")
def page():
    return relsens_dashboard.page("smoothing")


@pytest.mark.parametrize(
    ("preset", "words"),
    [
        ("Too narrow", "Noise wins"),
        ("Too wide", "Bias wins"),
        ("Papaioannou et al., Figure 4", "σ = 0.0684"),
        ("The paper’s Figure 4", "σ = 0.0684"),  # its released name
        ("Two modes, one σ", "differ in scale"),
    ],
)
def test_presets_show_what_they_promise(page, preset, words):
    page.choose(preset)
    assert words in status(page)


def test_the_answers_follow_the_width(page):
    for preset, answers in (("Too narrow", ["It rises", "Yes"]), ("Too wide", ["It falls", "No"])):
        page.choose(preset)
        assert [question.judge(page)[0] for question in page.questions[:2]] == answers


def test_the_python_gives_the_numbers_on_the_page():
    page, names = Smoothing(problem="roof-truss", key="q.std", width=3e-4, seed=3, samples=2000), {}
    exec(page.code(), names)
    assert names["study"].estimates[names["row"]] == page.outcome.study.estimates[page.index]
    assert names["study"].truth == page.outcome.study.truth


def test_a_width_is_kept_for_new_parameters_but_not_for_another_problem(page):
    page.choose("Too wide")
    page.set({"p.w": 2.45})
    assert page.width == 0.08
    page.set({"problem": "linear"})
    assert page.width is None


def test_moving_the_width_calls_nothing_and_a_title_stays_text():
    calls = []

    def margin(x, c):
        calls.append(len(x))
        return c - x

    title = "</script><b>"
    problem = rs.Problem(
        variables={"x": rs.Normal(mean=0, std=1)}, parameters={"c": 3}, limit_state=margin, title=title
    )
    page = Smoothing(problem=problem, samples=1000)
    spent, finding = sum(calls), page.finding()
    page.width = 0.5
    assert page.finding() != finding
    assert title not in standalone.hand_out(page)()
    assert sum(calls) == spent


@pytest.mark.parametrize(
    "values",
    [
        {"sampler": "monte-carlo", "samples": 100},
        {"problem": "two-sides", "key": "a.mean"},
        {"problem": "mean-fails", "samples": 10},
        {"problem": "hundred", "sampler": "pilot"},
        {"problem": rs.Problem(variables={"x": rs.Normal(mean=0, std=1)}, limit_state="1 + x^2")},
        {"problem": rs.Problem(variables={"x": rs.Normal(mean=0, std=1)}, limit_state="where(x > 2, -1, 1)")},
    ],
)
def test_awkward_states_still_say_something(values):
    page = Smoothing(**{"samples": 1000, "view": "choose", "repeats": 2, **values})
    assert page.is_current, page.failure
    assert len(drawn(page)) == 4
    page.set({"view": "run"})
    assert len(drawn(page)) == 4
    page.set({"view": "choose"})
    for row, width in enumerate(page.outcome.study.widths.tolist()):
        page.width = width
        answers = [question.judge(page)[1] for question in page.questions]
        words = " ".join([page.outcome.finding(row), page.finding(), *answers])
        assert "nan" not in words
        assert "inf" not in words


def test_repeats_are_made_on_request_and_the_python_gives_the_same():
    page, names = Smoothing(problem="linear", view="choose", samples=500, width=0.2, repeats=10), {}
    runs = page.outcome.choice.runs
    assert f"{runs.holds[:, page.index].sum()} of 10 intervals" in page.finding()
    exec(page.code(), names)
    assert names["runs"].ratios.tolist() == runs.ratios.tolist()
    assert Smoothing(link=page.link()).finding() == page.finding()
    page.set({"width": 0.1})
    assert page.outcome.choice.runs is runs
    page.set({"samples": 600})
    assert (page.repeats, page.outcome.choice.runs) == (0, None)


def test_the_map_does_not_take_a_bias_that_passes_through_zero_for_the_optimum():
    outcome = Smoothing(problem="plateau", view="choose", samples=2000).outcome
    best = outcome.study.widths[outcome.study.optimum]
    assert outcome.choice.errors.optimum(2000) == pytest.approx(best, rel=0.3)


def test_a_pin_outlives_presets_and_problems_and_goes_into_the_link():
    page = Smoothing(problem="linear", view="choose", samples=500)
    curve = page.outcome.choice.curve
    page.act("pin")
    page.choose("Too wide")
    assert page.view == "choose"
    (pin,) = pins.read(Smoothing(link=page.link()).pins)
    assert pin.errors == pytest.approx(curve, rel=0.01)
    assert "N = 500" in pin.label
    assert not page.warnings()
    page.set({"pins": f"1_2~short|{page.pins}|x"})
    assert len(pins.read(page.pins)) == 1
    assert "could not be read" in page.warnings()[-1]
