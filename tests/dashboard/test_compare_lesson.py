import pytest

import relsens as rs
import relsens_dashboard
from reading import drawn, tour


@pytest.fixture(scope="module")
def page():
    return relsens_dashboard.page("compare", problem="two-sides", repeats=5)


def test_every_suitable_method_runs_and_the_questions_are_judged(page):
    suitable = [key for key, method in rs.METHODS.items() if not method.objection(page.problem)]
    assert [result.method for result in page.outcome.results] == suitable
    verdicts = [question.judge(page)[0] for question in page.questions]
    assert verdicts[0] == "No"
    holding = page.outcome.holding(page.key)
    assert holding["Automatic"] and "FORM" not in holding
    assert all(
        verdict in question.choices for verdict, question in zip(verdicts, page.questions, strict=True)
    )


@pytest.mark.parametrize(
    ("preset", "words"),
    [
        ("FORM fails", "75 times too large"),
        ("One design point fails", "**0 of 100**"),
        ("A wide σ fails", "too few for chance"),
        ("An honest method", "what 95% promises"),
    ],
)
def test_presets_show_what_they_promise(page, preset, words):
    page.choose(preset)
    assert not page.errors
    assert words in page.finding()
    assert bool(page.warnings()) == ("fails" in preset)


def test_a_problem_that_never_fails_is_explained():
    problem = rs.Problem(variables={"a": rs.Normal(mean=0, std=1)}, limit_state="1 + a^2")
    page = relsens_dashboard.page("compare", problem=problem, method="form")
    assert "No design point" in page.outcome.refusals["FORM"]
    assert "no truth" in page.finding()
    assert "repeats" not in drawn(page)


def test_the_code_repeats_the_study(capsys):
    page = relsens_dashboard.page("compare", problem="linear", repeats=3)
    exec(page.code(), {})
    assert repr(page.outcome.study) in capsys.readouterr().out


def test_the_tours_answers_hold():
    form, sound, nearest, biased = tour(relsens_dashboard.page("compare", tour=1))
    assert abs(form[1].error("form")) < 0.1
    assert form[2].error("form") > 9
    assert sound[2].study.coverage("c") == pytest.approx(0.95, abs=4 * (0.0475 / 100) ** 0.5)
    for (_, before, after), key in ((nearest, "c"), (biased, "w")):
        assert before.study.coverage(key) > 0.5
        assert after.study.coverage(key) < 0.2


def test_only_the_honest_method_applies_to_an_own_problem(page):
    adapted = {name: page.adapt(preset) for name, preset in page.presets.items()}
    assert adapted.pop("An honest method") == {"method": "auto", "repeats": 100}
    assert not any(adapted.values())
