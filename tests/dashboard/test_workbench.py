import base64
import math
import threading
from dataclasses import replace
from queue import Queue

import numpy as np
import pytest
from scipy.special import ndtr

import heavy_problems
import reading
import relsens as rs
from relsens.caveats import Caveat
from relsens.limits import checkpoint
from relsens.teaching.tangent import check_tangent
from relsens.teaching.verdicts import ratio
from relsens_dashboard import runs, runtime
from relsens_dashboard.display import Display, Surroundings
from relsens_dashboard.pages.workbench import Workbench, densities, pins, results
from relsens_dashboard.pages.workbench.draft import Draft, cells_of
from relsens_dashboard.pages.workbench.editing import Editing
from relsens_dashboard.pages.workbench.variables import forms, marginal_of, restated, row_of
from relsens_dashboard.visitor import Visitor
from truth import assert_close


@pytest.fixture
def page():
    return Workbench(problem="correlated", method=rs.FORM(starts=1))


def send(page, **message):
    page.editing.send(message)
    return page.editing.reply.words["html"]


def backup(page):
    return page.editing.reply.words["draft"]


def report(page):
    return page.pressed("Report").make()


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
def test_a_mistake_stands_beside_its_cause_and_withholds_the_result(page, path, value, place, message):
    outcome = page.outcome
    assert message in send(page, cells={path: value})
    assert list(page.editing.reply.reading.errors) == [place]
    shown = reading.words(page)
    assert "There is no result yet" in shown and not any(
        part in shown for part in ("Pf =", "Derivatives", "import")
    )
    assert page.problem is rs.example("correlated")
    kept = backup(page)["cells"]
    assert "mistake" not in send(page, action="undo")
    assert page.outcome is outcome and "Pf =" in page.finding()
    assert message in send(page, restore=kept)


def test_a_model_that_is_no_formula_survives_a_reload(page):
    page.set({"problem": "ten-bar-truss"})
    send(page, cells={"variables/0/distribution": "gamma"})
    kept, reloaded = backup(page), Workbench(link=page.link())
    send(reloaded, restore=kept["cells"], model=kept["model"])
    assert kept["is_unlinked"]
    assert reloaded.problem == page.problem != rs.example("ten-bar-truss")


@pytest.mark.parametrize(
    ("beta", "method", "words"),
    [(9, "monte-carlo", "Pf is below"), (-9, "monte-carlo", "Pf = 1.0"), (9, "form", "approximation")],
)
def test_results_without_derivatives_or_errors_are_shown_and_reported(beta, method, words):
    page = Workbench(problem=rs.example("linear").with_values({"beta": beta}), method=method)
    assert words in page.finding()
    assert "nan" not in reading.words(page)
    assert "Derivatives" in report(page)


def test_a_pasted_column_becomes_test_data_and_stays_so_in_another_family(page):
    send(page, action="remove/correlation/1")
    send(page, table="Strength\n9,5\n10,2\n11\n8,9", into="variables/0/mean")
    assert page.problem.variables["R"] == rs.Lognormal(data=[9.5, 10.2, 11, 8.9])
    assert "uncertainty of the tests of R" in page.finding()
    send(page, cells={"variables/0/distribution": "normal"})
    assert page.problem.variables["R"] == rs.Normal(data=[9.5, 10.2, 11, 8.9])
    send(page, cells={"variables/0/form": "mean,std"})
    assert page.problem.values["R.tests"] == 4 and page.problem.values["R.mean"] == 9.9


def test_a_pasted_matrix_replaces_the_correlations(page):
    send(page, table="\tT\tR\nT\t1\nR\t0,25\t1", into="correlation/0/rho")
    assert page.problem.correlations == {("T", "R"): 0.25}
    assert "not symmetric" in send(page, table="1\t0.1\t0\n0.2\t1\t0\n0\t0\t1")
    assert page.problem.correlations == {("T", "R"): 0.25}


def test_correlations_follow_their_variables(page):
    send(page, cells={"variables/2/name": "W", "problem/0/limit_state": "k*R - S - W"})
    assert list(page.problem.correlations) == [("S", "W"), ("R", "S")]
    send(page, cells={"problem/0/limit_state": "k*R - S"}, action="remove/variables/2")
    assert page.problem.correlations == {("R", "S"): -0.2}


@pytest.mark.parametrize("family", ["lognormal", "gumbel", "weibull", "gamma", "uniform", "beta"])
def test_another_family_or_form_keeps_the_moments(family):
    row = restated(row_of("x", rs.Normal(mean=0.4, cov=0.2)), {"distribution": family})
    for form in (form for form in forms(row) if form != "data"):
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
        {"token": []},
    ],
)
def test_a_message_that_does_not_fit_changes_nothing(page, message):
    send(page, **message)
    assert page.editing.editor.draft.cells == cells_of(page.problem) == cells_of(rs.example("correlated"))


def test_text_stays_text(page):
    markup = '"><script>alert(1)</script>'
    assert "<script>" not in send(page, cells={"problem/0/title": markup, "variables/0/unit": markup})
    page.set({"along": "R.mean"})
    assert page.problem.title == markup
    assert "<script>alert" not in report(page) + Display(page).html
    paths = ("problem/0/limit_state", "variables/1/name", "variables/2/form", "correlation/0/a")
    assert "<script>" not in send(page, cells=dict.fromkeys(paths, markup))


def test_the_table_sorts_and_chooses_the_plot(page):
    def order():
        html = Display(page).html
        return sorted(page.problem.keys, key=lambda key: html.index(f'"along:{key}"'))

    assert order() == page.outcome.result.ranking().value
    for is_reversed in (False, True):
        page.act("sort:Parameter")
        assert order() == sorted(page.problem.keys, key=str.casefold, reverse=is_reversed)
    page.act("along:rho(S,T)")
    assert "Pf against rho(S,T)" in reading.drawn(page)["sweep"]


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


def test_a_new_problem_shows_nothing_of_the_one_before(page):
    page.set({"method": "monte-carlo", "method.samples": 10})
    shown = Display(page)
    assert page.warnings()
    send(page, action="new")
    assert not page.warnings() and "Pf is below" not in Display(page, before=shown).html.replace(
        "P<sub>f</sub>", "Pf"
    )
    with pytest.raises(rs.RelsensError, match="no result"):
        page.act("CSV")
    # Nor does it return beside the error of a run that fails.
    send(page, action="define/variables/X")
    send(page, cells={"problem/0/limit_state": "sqrt(X)", "variables/0/mean": "0.1", "variables/0/std": "9"})
    assert page.failure and page.outcome is None and "Derivatives" not in Display(page, before=shown).html
    send(page, action="new")
    assert page.failure is None and "There is no result yet" in reading.status(page)


def test_an_undefined_name_may_become_an_expression(page):
    assert "Make load an expression" in send(page, cells={"problem/0/limit_state": "k*R - load"})
    assert "Enter the formula" in send(page, action="define/expressions/load")
    assert page.editing.reply.words["focus"] == "expressions/0/formula"
    send(page, cells={"expressions/0/formula": "S + T"})
    assert page.outcome.result.problem.expressions == {"load": "S + T"}


def test_a_draft_outlasts_the_tour(page):
    send(page, cells={"variables/1/cov": "-1"})
    page.go_to_step(1)
    assert "Pf =" in page.finding()
    page.go_to_step(0)
    assert page.is_unfinished and page.problem is rs.example("correlated")


@pytest.mark.parametrize(
    ("pf", "words"),
    [
        (rs.Estimate(1e-3, 1e-4), "is met"),
        (rs.Estimate(1.2e-3, 1e-4), "Undecided"),
        (rs.Estimate(1.5e-3, 1e-4), "Undecided"),
        (rs.Estimate(1.6e-3, 1e-4), "is missed"),
        (rs.Estimate(1.2e-3, 6e-5, dof=2), "Undecided"),
        (rs.Estimate.bounded_by(1e-3, ""), "is met"),
        (rs.Estimate.bounded_by(1e-2, ""), "Undecided"),
        (rs.Estimate(1e-3, math.nan), "approximation meets"),
        (rs.Estimate(2e-3, math.nan), "approximation misses"),
    ],
)
def test_the_verdict_respects_the_error(pf, words):
    """β = 3 is Pf = 1.35e-3."""
    result = replace(rs.estimate(rs.example("linear"), "form"), pf=replace(pf, limits=(0, 1)))
    assert words in results.verdict(result, 3)
    doubted = replace(result, warnings=[Caveat("missed-region", "A region was missed.")])
    assert "is met" not in results.verdict(doubted, 3)


def test_a_range_belongs_to_its_parameter_and_names_the_values_that_it_cannot_take():
    page = Workbench(problem="linear", method="form")
    page.set({"along": "beta", "sweep_from": 1, "sweep_to": 4})
    values = [1, 1.5, 2, 2.5, 3, 4]  # the run itself is at 3.5
    assert [value for value, _ in page.outcome.runs] == pytest.approx(values)
    assert [pf.value for _, pf in page.outcome.runs] == pytest.approx(ndtr(-np.array(values)))
    assert Workbench(link=page.link()).outcome.span == (1, 4)
    page.set({"along": "u.std"})
    assert page.outcome.ends == (None, None)
    page.set({"sweep_from": -1})
    assert "There is no run at u.std = -1." in reading.words(page)
    page.set({"sweep_to": -1})
    assert page.failure.field == "sweep_to"
    page.set({"along": ""})
    page.set({"sweep_to": 9})
    assert page.along == page.outcome.key and page.outcome.span[1] == 9


def test_a_pinned_result_is_compared_with_the_next_and_survives_in_the_link():
    page = Workbench(problem="linear", method=rs.ImportanceSampling(samples=4000))
    page.act("pin")
    assert "1.00 times the pinned one**, which is within the errors" in page.finding()
    page.set({"p.beta": 3})
    factor, lower, upper = ratio(page.outcome.result.pf, pins.read(page.pinned).pf)
    four_errors = math.log(upper / lower)
    assert abs(math.log(factor * ndtr(-3.5) / ndtr(-3))) < four_errors < 0.25
    assert "<td>beta</td><td>3.5</td><td>3</td>" in page.comparison() and page.comparison() in report(page)
    assert Workbench(link=page.link()).finding() == page.finding()


@pytest.mark.parametrize(
    "pinned",
    [
        "x",
        "[" * 3000,
        '["", "", [2, 0, 1, 0], 0, {}]',
        '[1, "", [0, 0, 1, 0], 0, {}]',
        '["\\ud800", "", [0, 0, 1, 0], 0, {}]',
    ],
)
def test_a_damaged_pin_is_left_out(pinned):
    assert pins.read(pinned) is None


def test_without_python_the_problem_stands_in_place_of_the_editor(page):
    html = Display(page, Surroundings(has_python=False, statement="<p>Stated.</p>")).html
    assert "data-slot" not in html
    assert html.count("<p>Stated.</p>") == 2  # and under "Show the problem"


def test_the_editor_works_in_threads_in_order_and_its_pictures_follow(monkeypatch):
    posted, threads, read, draw = Queue(), set(), [], densities.draw
    monkeypatch.setattr(runtime, "poster", lambda: posted.put)
    monkeypatch.setattr("relsens_dashboard.pages.workbench.editor._PICTURE_SECONDS", -1)
    monkeypatch.setattr(
        densities, "draw", lambda *given: (threads.add(threading.current_thread()), draw(*given))
    )
    editing = Editing(Visitor(limits=runs.Limits()), read.append)
    editing.send(rs.loads(heavy_problems.conditional(count=2)))
    for title in "abc":
        editing.send({"cells": {"problem/0/title": title}})
    assert editing.reply is None
    while editing.reply is None or editing.reply.words["html"].count("<polygon") < 3:
        posted.get(timeout=60)()
    assert {problem.title for problem in read} == {"c"} and threading.main_thread() not in threads


def test_a_draft_that_takes_too_long_to_read_is_kept(monkeypatch):
    page = Workbench(Visitor(limits=runs.Limits()), problem="linear", method="form")
    send(page)
    monkeypatch.setattr(Draft, "read", lambda draft: [checkpoint() for _ in range(10**7)])
    monkeypatch.setattr(runs, "SERVED_SECONDS", 0.05)
    html = send(page, cells={"problem/0/title": "Slow"})
    assert "takes more than 0.05 seconds" in html and 'value="Slow"' in html and page.is_unfinished


def test_the_answers_of_the_tour_are_true():
    tour = Workbench()

    def step(number):
        tour.go_to_step(number)
        before = tour.outcome
        tour.act("tour:then")
        return before, tour.outcome

    before, after = (item.result.elasticities["w"].value for item in step(1))
    assert (before, after) == pytest.approx((-46, -84), abs=0.6)
    _, after = step(2)
    value, pf = after.runs[-1]
    assert value == pytest.approx(3.2) and 0 < 100 * pf.value < after.tangent(np.array(value))[0]
    tour.go_to_step(3)
    assert tour.outcome.result.calls // 10_000 == 1 and tour.steps[2].then == {"method.samples": 100 * 10_000}
