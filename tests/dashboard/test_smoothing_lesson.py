import pytest

import relsens as rs
import relsens_dashboard
from relsens_dashboard.pages.smoothing import Smoothing
from relsens_dashboard.pages.smoothing.handout import handout


@pytest.fixture(scope="module")
def page():
    return relsens_dashboard.page("smoothing")


@pytest.mark.parametrize(
    ("preset", "words"),
    [
        ("Too narrow", "Noise wins"),
        ("Too wide", "Bias wins"),
        ("The paper’s Figure 4", "σ = 0.0684"),
        ("Two modes, one σ", "differ in scale"),
    ],
)
def test_presets_show_what_they_promise(page, preset, words):
    page.choose(preset)
    assert words in page.frame.status.content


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
    assert title not in handout(page)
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
    page = Smoothing(**values)
    assert page.is_current, page.failure
    for row in range(len(page.outcome.study.widths)):
        words = " ".join([page.outcome.finding(row), *page.outcome.answers(row)])
        assert "nan" not in words
        assert "inf" not in words
