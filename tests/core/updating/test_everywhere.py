"""Evidence and time are stated, stored and passed on, and nothing ignores them."""

import json
import pickle
from pathlib import Path

import pytest
from scipy.optimize import brentq
from scipy.stats import norm

import relsens as rs
from relsens.base import UPDATING_METHODS
from relsens.cli import main
from relsens.codegen import python_for
from truth import assert_close, codes

FILES = Path(__file__).parents[2] / "problems" / "existing"
PILE, PROOF = (rs.load(FILES / f"{name}.toml") for name in ("proven-service", "proof-load"))
QUICK = rs.Auto(samples=64)
MEASURED = rs.Problem(
    variables={"a": rs.Normal(mean=0, std=1), "b": rs.Normal(mean=0, std=1)},
    parameters={"c": 4.0},
    limit_state="c - a - b",
    given=[{"measured": "a", "value": 1, "std": 1}],
)


def measured_pf(c):
    return norm.sf((c - 0.5) / 1.5**0.5)


@pytest.mark.parametrize("problem", [PILE, PROOF])
def test_files_pickles_and_copies_keep_them(problem):
    assert rs.loads(rs.dumps(problem)) == pickle.loads(pickle.dumps(problem)) == problem.replace() == problem
    assert problem.replace(given=[]) != problem
    moved = problem.with_values({"S.mean": 50})
    assert (moved.given, moved.time) == (problem.given, problem.time)


def test_generated_code_and_a_saved_result_repeat_the_run(tmp_path):
    result, names = rs.estimate(PILE, QUICK, rng=1), {}
    exec(python_for(PILE, QUICK, 1), names)
    result.save(path := tmp_path / "run.json")
    assert names["result"] == result == rs.load_result(path)
    assert "annual[60]" in result.to_csv() and "prior pf" in result.to_dataframe().index
    assert "Before the evidence" in repr(result) and "before the evidence" in result.to_latex()
    for key, damage in [("annual", lambda entries: entries[:-1]), ("prior", lambda entry: None)]:
        data = result.to_dict()
        path.write_text(json.dumps(data | {key: damage(data[key])}))
        with pytest.raises(rs.RelsensError, match=key):
            rs.load_result(path)


def test_an_ordinary_result_is_its_own_prior():
    result = rs.estimate(rs.example("linear"), "form")
    assert result.prior == result.pf and not result.annual and "prior" not in result.to_dict()


def test_the_command_line(capsys):
    assert not main(["run", str(FILES / "proven-service.toml"), "--json"])
    printed = json.loads(capsys.readouterr().out)
    assert len(printed["annual"]) == 60 and printed["prior"]["value"] > printed["pf"]["value"]


@pytest.mark.parametrize("method", sorted(set(rs.METHODS) - set(UPDATING_METHODS)))
def test_every_other_method_refuses_and_names_one_that_can(method):
    for problem in (PROOF, PILE.replace(given=[])):
        assert "'auto'" in rs.METHODS[method].objection(problem)
        with pytest.raises(rs.SettingsError, match="'auto'"):
            rs.estimate(problem, method)


def test_a_method_of_the_users_own_cannot_ignore_them():
    class Mine(rs.MonteCarlo):
        @classmethod
        def objection(cls, problem):
            return None

    with pytest.raises(rs.SettingsError, match="evidence"):
        rs.estimate(PROOF, Mine())


def test_sobol_indices_refuse():
    with pytest.raises(rs.SettingsError, match="evidence"):
        rs.sobol_indices(PROOF, rng=0)


def test_a_sweep_and_a_fragility_curve():
    method = rs.Auto(
        target_cov=0.01, keys=["c"]
    )  # between two runs, the error is mostly that of their slopes
    assert_close(rs.sweep(MEASURED, "c", [3, 5], method, rng=0).at(4), measured_pf(4), max_cov=0.05)
    assert_close(rs.sweep(MEASURED, "b", [1, 2], rng=0).pf[0], norm.sf(2.5 / 0.5**0.5), max_cov=0.03)


def test_optimize():
    design = rs.optimize(MEASURED, "c", {"c": (1, 30)}, beta=3.8, start={"c": 2}, rng=0)
    assert design.success
    assert design.parameters["c"] == pytest.approx(
        brentq(lambda c: measured_pf(c) - norm.sf(3.8), 1, 9), abs=0.03
    )


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"given": "f > 1"}, "must be a list"),
        ({"given": [{"evnt": "f > 1"}]}, "Did you mean 'event'"),
        ({"given": [{"event": "f > 1", "survived": 3}]}, "exactly one"),
        ({"given": [{"event": "f > 1", "std": 3}]}, "std does not go with event"),
        ({"given": [{"event": "f - 1"}]}, "an event is a comparison"),
        ({"given": [{"event": "ff > 1"}]}, "no variable or parameter"),
        ({"given": [{"event": "reading > 1"}]}, "no random variable"),
        ({"given": [{"event": "f == 300"}]}, "State a measurement"),
        ({"given": [{"event": "wall > 9"}]}, "say when"),
        ({"given": [{"event": "S < 2000", "at": 3}]}, "another value in each period"),
        ({"given": [{"measured": "f", "value": 300}]}, "needs its value, and std"),
        ({"given": [{"measured": "f", "value": 300, "std": 0}]}, "std must be positive"),
        ({"given": [{"measured": "f", "value": "rate", "std": 1}]}, "parameters only"),
        ({"given": [{"measured": "f", "value": float("nan"), "std": 1}]}, "finite number"),
        ({"given": [{"survived": 60}]}, "leaves none"),
        ({"given": [{"survived": 2.5}]}, "whole number"),
        ({"time": None, "limit_state": "f - S", "expressions": {}}, "survived needs periods"),
        ({"time": {}}, "number of periods"),
        ({"time": {"periods": 5001}}, "from 1 to 5,000"),
        ({"time": {"periods": 60, "renewed": ["s"]}}, "no random variable"),
        ({"parameters": {"t": 1, "reading": 9}}, "t is the period"),
        ({"correlations": {("f", "S"): 0.3}}, "cannot have a correlation"),
        ({"variables": {**PILE.variables, "f": rs.Normal(mean="S", std=1)}}, "under renewed too"),
    ],
)
def test_a_mistake_is_named(changes, message):
    with pytest.raises(rs.ProblemError, match=message):
        PILE.replace(**changes)


def test_the_workarounds_point_to_given():
    plain = PROOF.replace(given=[])
    cut = plain.replace(variables={**plain.variables, "R1": rs.Lognormal(mean=100, std=20, lower=100)})
    assert codes(cut) == ["suspect-input"] and "[[given]]" in cut.warnings[0]
    bounded = cut.with_values({"R1.lower": 40})
    assert not bounded.warnings and any("[[given]]" in note for note in bounded.notes)
    equal = plain.replace(limit_state="where(R1 == 95, R2 - S, 1)")
    assert codes(equal) == ["suspect-input"] and "[[given]]" in equal.warnings[0]
    assert not plain.replace(limit_state="where(max(R1, 95) == 95, R2 - S, 1)").warnings
