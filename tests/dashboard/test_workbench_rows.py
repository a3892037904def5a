"""The workbench's rows hold whatever a problem file can state."""

from pathlib import Path

import pytest

import relsens as rs
from relsens.distributions.families import FAMILIES
from relsens_dashboard import pages
from relsens_dashboard.pages.workbench import densities
from relsens_dashboard.pages.workbench.draft import Draft, cells_of
from relsens_dashboard.pages.workbench.sheet import Sheet
from relsens_dashboard.pages.workbench.variables import forms, marginal_of, restated, row_of
from relsens_dashboard.visitor import pack, unpack

MIXED = rs.loads("""
limit_state = "9 - a - b - c - d - e - f - h"
on_error = "fail"
parameters.m = 2
correlation = [{ between = ["a", "b"], spearman = 0.4, copula = "student", df = 3 }]

[variables]
a = { distribution = "scipy.truncnorm", a = 0, b = inf, scale = "m", maximum_of = 2 }
b = { distribution = "weibull", characteristic = 1, fractile = 0.05, std = 0.2, shift = 0.1 }
c = { distribution = "deterministic", mean = 1 }
d = { distribution = "normal", mean = 1, std = 0 }
e = { distribution = "discrete", values = [-1.5, 1e7], probabilities = [0.999, 0.001] }
f = { distribution = "beta", mean = "0.5*a", cov = 0.01, upper = "a" }
h = { distribution = "deterministic", value = "a*b" }
""")
FIELDS = rs.loads("""
limit_state = "30 - mean(a) - b[0] - sum(c) - max(d) - e"
[variables]
a = { distribution = "normal", mean = 1, std = 1, at = [0, 1.5, 1e7], correlation = "gaussian", length = 2 }
b = { distribution = "gumbel", mean = 1, std = 1, at = [[0, 1], [-1.5, 2]], correlation = "exponential", length = 2 }
c = { distribution = "normal", mean = 1, std = 1, at = ["[0, 1]", "2*[0, 1]"], correlation = "gaussian", length = 2 }
d = { distribution = "weibull", data = [1, 2, 4.5], size = 2 }
e = { distribution = "table", values = [1, 2], cdf = [0.5, 0.9], maximum_of = 5 }
""")
EXISTING = {path.stem: rs.load(path) for path in (Path(__file__).parents[1] / "problems/existing").iterdir()}
STATED = [
    path
    for folder in ("stated", "tables", "existing")
    for path in sorted((Path(__file__).parents[1] / "problems" / folder).glob("*.toml"))
]


@pytest.mark.parametrize("problem", [MIXED, FIELDS, *map(rs.load, STATED)], ids=lambda problem: problem.title)
def test_rows_and_links_hold_the_problem(problem):
    draft = Draft(cells_of(problem))
    reading = draft.read()
    assert reading.problem == problem == unpack(pack(problem))
    densities.draw(reading)
    html = Sheet(draft, reading).html()
    assert html.count("<polygon") == len(problem.variables) and "nan" not in html


@pytest.mark.parametrize("family", [name for name in FAMILIES if name not in ("gev", "discrete", "table")])
def test_every_form_of_every_family_keeps_the_mean(family):
    start = restated(row_of("x", rs.Beta(mean=0.4, cov=0.2, lower=0)), {"distribution": family})
    for form in set(forms(start)) - {"data"}:
        assert marginal_of(restated(start, {"form": form})).mean == pytest.approx(0.4, rel=1e-4), form


@pytest.mark.parametrize(
    ("cell", "message"),
    [("2*", "it ends where"), ("1.2.3", "not a number"), ("mm", "Did you mean 'm'"), ("d", "circle: d → d")],
)
def test_a_fault_in_a_formula_stands_at_its_variable(cell, message):
    cells = cells_of(MIXED)
    cells["variables"][3]["mean"] = cell
    assert message in Draft(cells).read().errors["variables/3"]


@pytest.mark.parametrize(
    ("place", "change", "message"),
    [
        ("given/1", {"std": "0"}, "std must be positive"),
        ("given/1", {"at": ""}, "It depends on t"),
        ("given/1", {"kind": "event"}, "The formula, at character 1"),
        ("given/0", {"formula": "60"}, "survived = 60 leaves none"),
        ("time/0", {"periods": ""}, "Enter the periods"),
    ],
)
def test_a_fault_in_the_evidence_stands_at_its_row(place, change, message):
    cells, (section, index) = cells_of(EXISTING["proven-service"]), place.split("/")
    cells[section][int(index)] |= change
    assert Draft(cells).read().errors[place].startswith(message)


@pytest.mark.parametrize("name", sorted(set(pages.NAMES) - {"workbench"}))
def test_the_other_pages_refuse_evidence_and_time(name):
    for problem in (EXISTING["proof-load"], EXISTING["ageing"]):
        assert "the workbench can" in pages.load(name).objection(problem)
