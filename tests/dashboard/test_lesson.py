"""What every page inherits: fields, links, presets, the shared problem and errors."""

import base64
import re
import zlib

import param
import pytest

import relsens as rs
from reading import status
from relsens_dashboard.fields import Derivative, MethodChoice
from relsens_dashboard.layout import Question
from relsens_dashboard.lesson import Lesson
from relsens_dashboard.runs import Limits
from relsens_dashboard.visitor import Visitor
from relsens_dashboard.widgets import Html

OWN = rs.Problem(
    variables={"R": rs.Uniform(lower=4, upper=9), "S": rs.Gumbel(mean=3, std=0.75)},
    parameters={"k": 1.0},
    limit_state="k*R - S",
    title="<b>Mine</b>",
)


class Trial(Lesson):
    question, example = "Why?", "linear"
    controls = ("problem", "key", "method", "method.samples", "level")
    more = ("parameters", "method.*", "seed")
    presets = {"Truss": {"problem": "roof-truss", "method.samples": 500}}
    questions = (Question("High?", ("Yes", "No"), lambda page: ("Yes" if page.level > 0.5 else "No", "So.")),)

    key = Derivative()
    method = MethodChoice(rs.ImportanceSampling(samples=1000), among=("form", "importance", "line"))
    seed = param.Integer(0, bounds=(0, None))
    level = param.Number(0.3, bounds=(0, 1), softbounds=(0, 1))

    @staticmethod
    def compute(run, problem, method, seed):
        return run.estimate(problem, method, seed)

    @classmethod
    def objection(cls, problem):
        return "Too many variables." if problem.dimension > 50 else None

    def plots(self):
        return Html()

    def finding(self):
        return f"{self.outcome.sensitivities[self.key]} at {self.level}"


def controls(page):
    """The HTML of each control, by its field's name."""
    return dict(re.findall(r'<div class="control[^"]*" data-key="(.*?)">(.*?)</div>', page.frame.shown.html))


def test_only_the_arguments_of_compute_run_it_again():
    page = Trial()
    outcome = page.outcome
    page.level = 0.6
    assert page.outcome is outcome
    assert "at 0.6" in status(page)
    page.seed = 1
    assert page.outcome.seed == 1


@pytest.mark.parametrize(
    "values",
    [
        {"problem": "roof-truss", "key": "q.std", "level": 0.1 + 0.2, "seed": 2**60 + 1},
        {"p.beta": 1 / 3, "method": "line", "method.samples": 300},
        {"method.smoothing": 0.125, "method.randomise": False, "method.points": "halton"},
        {"problem": OWN, "p.R.lower": 10, "p.R.upper": 12},
    ],
)
def test_a_link_restores_the_page_exactly(values):
    page = Trial(**values)
    again = Trial(link=page.link())
    assert not again.errors
    assert again.problem == page.problem
    assert (again.link(), again.finding()) == (page.link(), page.finding())
    assert (again.level, again.seed) == (page.level, page.seed)


def test_a_bad_value_in_a_link_is_named_and_the_others_apply():
    link = {"seed": "-1", "level": "0.7", "p.beta": "nan", "method.samples": "1e15", "key": "x", "name": "x"}
    page = Trial(link=link)
    assert page.link() == {"problem": "linear", "level": "0.7"}
    assert set(page.errors) == set(link) - {"level"}
    assert page.is_current
    with pytest.raises(rs.RelsensError, match="Did you mean 'seed'"):
        Trial(sed=1)


def packed(content):
    return base64.urlsafe_b64encode(zlib.compress(content.encode())).decode()


@pytest.mark.parametrize(
    ("file", "message"),
    [
        ("not base64 é", "damaged"),
        (packed(rs.dumps(OWN))[:-20], "cut short"),
        (packed("#" * 3_000_000), "too large"),
        ("A" * 10_000, "too large"),
        (packed(rs.dumps(OWN).replace("k*R - S", "open(R)")), "open"),
    ],
    ids=range(5),
)
def test_a_bad_problem_in_a_link_is_refused(file, message):
    page = Trial(link={"file": file})
    assert message in page.errors["problem"]
    assert page.problem == rs.example("linear")


def test_a_problem_of_python_code_stays_out_of_the_link():
    assert Trial(problem=OWN.replace(limit_state=lambda k, R, S: k * R - S)).link() == {}


def test_the_problem_follows_the_visitor_to_pages_that_it_suits():
    visitor = Visitor()
    Trial(visitor, problem=OWN).set({"p.k": 1.5})
    assert Trial(visitor).problem.parameters["k"] == 1.5
    assert Trial(Visitor()).problem == rs.example("linear")
    visitor.problem = rs.example("hundred")
    page = Trial(visitor)
    assert page.problem == rs.example("linear")
    assert "Too many variables" in status(page)
    assert visitor.problem == rs.example("hundred")


def test_controls_follow_the_declarations_and_show_errors_beside_their_cause():
    page = Trial(Visitor(limits=Limits(values=1e6)))
    outcome = page.outcome
    assert 'type="range"' in controls(page)["level"]
    for typed, message in (("many", "not a number"), ("2e6", "too many")):
        page.frame.receive({"set": {"method.samples": typed}})
        assert message in controls(page)["method.samples"]
        assert page.outcome is outcome
    page.frame.receive({"set": {"method": "form"}})
    assert "method.samples" not in controls(page)
    assert page.outcome.method == "form"
    page.frame.receive({"set": {"p.beta": "2"}})
    assert page.outcome.beta.value == pytest.approx(2)


def test_a_preset_starts_from_the_defaults():
    page = Trial(seed=4, method="line")
    page.frame.act("preset:Truss")
    assert page.link() == {"problem": "roof-truss", "method.samples": "500"}


def test_an_answer_is_judged_against_the_current_state():
    page = Trial()
    assert '<b class="wrong" data-for="0">' in page.frame.shown.html
    page.level = 0.9
    assert '<b class="right" data-for="0">' in page.frame.shown.html
