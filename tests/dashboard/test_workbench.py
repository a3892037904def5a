import base64
import json
import math

import numpy as np
import pytest
from scipy.special import ndtr

import relsens as rs
from relsens.teaching.tangent import check_tangent
from relsens_dashboard.pages.workbench import Workbench
from relsens_dashboard.pages.workbench.draft import Draft, cells_of
from relsens_dashboard.pages.workbench.report import report
from relsens_dashboard.pages.workbench.variables import forms, marginal_of, restated, row_of
from truth import assert_close


@pytest.fixture
def page():
    return Workbench(problem="correlated", method=rs.FORM(starts=1))


def send(page, **message):
    page.editor.handle(message)
    return page.editor.view.content


def upload(page, name, content):
    return send(page, file=name, content=base64.b64encode(content).decode())


@pytest.mark.parametrize("name", rs.EXAMPLES)
def test_the_editor_holds_every_example_exactly(name):
    problem = rs.example(name)
    assert Draft(cells_of(problem), problem).read().problem is problem


def test_an_edit_runs_and_becomes_the_current_problem(page):
    send(page, cells={"parameters/0/value": "1,2", "variables/0/cov": "15%"})
    expected = rs.example("correlated").replace(
        parameters={"k": 1.2}, variables={**page.problem.variables, "R": rs.Lognormal(mean=10, cov=0.15)}
    )
    assert page.visitor.problem == page.outcome.result.problem == expected
    assert not page.problem.reference
    assert Workbench(link=page.link()).outcome.result.pf.value == page.outcome.result.pf.value


@pytest.mark.parametrize(
    ("path", "value", "place", "message"),
    [
        ("problem/0/limit_state", "k*R -", "limit_state", "it ends where"),
        ("problem/0/limit_state", "R - 9^9^9^9", "limit_state", "too large"),
        ("variables/1/cov", "-1", "variables/1", "must be positive"),
        ("variables/1/mean", "1,000", "variables/1", "may mean 1 or 1000"),
        ("variables/1/size", "1e15", "variables/1", "whole number"),
        ("parameters/0/name", "R", "parameters/0", "taken"),
        ("parameters/0/value", "", "parameters/0", "Enter the value"),
        ("correlation/0/rho", "0.999", "correlation", "cannot be reached"),
        ("correlation/0/b", "S", "correlation/0", "different"),
    ],
)
def test_a_mistake_stands_beside_its_cause_and_the_result_stays(page, path, value, place, message):
    outcome = page.outcome
    assert message in send(page, cells={path: value})
    assert list(page.editor.reading.errors) == [place]
    assert page.outcome is outcome
    assert page.problem is rs.example("correlated")
    kept = json.loads(page.editor.view.backup)["cells"]
    assert "mistake" not in send(page, action="undo")
    assert message in send(page, restore=kept)


def test_a_model_that_is_no_formula_survives_a_reload(page):
    page.set({"problem": "ten-bar-truss"})
    send(page, cells={"variables/0/distribution": "gamma"})
    kept, reloaded = json.loads(page.editor.view.backup), Workbench(link=page.link())
    send(reloaded, restore=kept["cells"], model=kept["model"])
    assert kept["unlinked"]
    assert reloaded.problem == page.problem != rs.example("ten-bar-truss")


@pytest.mark.parametrize(
    ("beta", "method", "words"),
    [(9, "monte-carlo", "Pf is below"), (-9, "monte-carlo", "Pf = 1.0"), (9, "form", "approximation")],
)
def test_results_without_derivatives_or_errors_are_shown_and_reported(beta, method, words):
    page = Workbench(problem=rs.example("linear").with_values({"beta": beta}), method=method)
    assert words in page.finding()
    assert "nan" not in page.finding() + page.table.content
    assert "Derivatives" in report(page.outcome)


def test_correlations_follow_their_variables(page):
    send(page, cells={"variables/2/name": "W", "problem/0/limit_state": "k*R - S - W"})
    assert list(page.problem.correlations) == [("S", "W"), ("R", "S")]
    send(page, cells={"problem/0/limit_state": "k*R - S"}, action="remove/variables/2")
    assert page.problem.correlations == {("R", "S"): -0.2}


@pytest.mark.parametrize("family", ["lognormal", "gumbel", "weibull", "gamma", "uniform", "beta"])
def test_another_family_or_form_keeps_the_moments(family):
    row = restated(row_of("x", rs.Normal(mean=0.4, cov=0.2)), {"distribution": family})
    for form in forms(row):
        row = restated(row, {"form": form})
        marginal = marginal_of(row)
        assert marginal.family == family
        assert (marginal.mean, marginal.std) == pytest.approx((0.4, 0.08), rel=1e-4)


def test_a_table_replaces_the_variables_once_its_ambiguity_is_settled(page):
    table = "Name;Type;Mean;SD\nR;Gaussian;1.250;100\nS;Log-normal;500;50\nT;constant;20"
    assert "is ambiguous" in upload(page, "loads.CSV", table.encode("utf-16"))
    send(page, action="decimal/,")
    assert page.problem.values == {
        "k": 1, "T": 20, "R.mean": 1250, "R.std": 100, "S.mean": 500, "S.std": 50, "rho(R,S)": -0.2,
    }  # fmt: skip


def test_an_uploaded_file_never_runs_code(page, tmp_path):
    (model := tmp_path / "model.py").write_text(f"open({str(tmp_path / 'ran')!r}, 'w')")
    assert "cannot open a file that names code" in upload(
        page, "p.toml", f"model.function = '{model}:g'".encode()
    )
    assert "too large" in upload(page, "p.toml", b"#" * 2_000_001)
    assert not (tmp_path / "ran").exists()
    assert page.problem is rs.example("correlated")


@pytest.mark.parametrize(
    "message",
    [
        {"action": "remove/variables/9"},
        {"action": "define/level/x"},
        {"action": 3},
        {"cells": {"variables/x/mean": "1"}},
        {"restore": {"problem": []}},
        {"file": "a.toml", "content": "é"},
        {"number": "x"},
    ],
)
def test_a_message_that_does_not_fit_changes_nothing(page, message):
    send(page, **message)
    assert page.editor.draft.cells == cells_of(page.problem) == cells_of(rs.example("correlated"))


def test_text_stays_text(page):
    markup = '"><script>alert(1)</script>'
    assert "<script>" not in send(page, cells={"problem/0/title": markup, "variables/0/unit": markup})
    page.set({"along": "R.mean"})
    assert page.problem.title == markup
    assert "<script>alert" not in report(page.outcome) + page.copies().content
    paths = ("problem/0/limit_state", "variables/1/name", "variables/2/form", "correlation/0/a")
    assert "<script>" not in send(page, cells=dict.fromkeys(paths, markup))


def test_the_table_sorts_and_chooses_the_plot(page):
    def order():
        return sorted(page.problem.keys, key=lambda key: page.table.content.index(f'"along:{key}"'))

    assert order() == page.outcome.result.ranking().value
    for is_reversed in (False, True):
        page.table._handle_msg({"action": "sort:Parameter"})
        assert order() == sorted(page.problem.keys, key=str.casefold, reverse=is_reversed)
    page.table._handle_msg({"action": "along:rho(S,T)"})
    assert page.curve.figure.title.text == "Pf against rho(S,T)"


@pytest.mark.parametrize("key", ["beta", "u.mean"])
def test_the_sweep_and_its_tangent_agree_with_the_closed_form(key):
    found = check_tangent(rs.estimate(rs.example("linear"), rs.ImportanceSampling(), rng=0), key)

    def truth(value):
        return ndtr(-value if key == "beta" else value - 3.5)

    assert len(found.runs) == 6
    for value, pf in found.runs:
        assert_close(pf, truth(value), max_cov=0.03)
    ends = found.centre + np.array([-0.01, 0.01])
    line, lower, upper = found.tangent(ends)
    assert math.log(line[1] / line[0]) == pytest.approx(math.log(truth(ends[1]) / truth(ends[0])), rel=0.1)
    assert (lower < line).all() and (line < upper).all()
