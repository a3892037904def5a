"""A resumed run repeats no call that the model itself gave up on."""

import math
import sys

import pytest

import relsens as rs
from relsens.cli import main

METHOD = rs.MonteCarlo(samples=40)


def problem_of(state, on_error="fail"):
    return rs.Problem(variables={"x": rs.Normal(mean=0, std=1)}, limit_state=state, on_error=on_error)


def solver(made, failure):
    def g(x):
        made.append(x)
        if x < 0.3:
            return 3 - x
        if isinstance(failure, Exception):
            raise failure
        return failure

    return rs.Function(g, vectorized=False, identity="solver")


@pytest.mark.parametrize("failure", [RuntimeError("no equilibrium"), math.nan])
def test_failures_are_kept_until_they_are_forgotten(tmp_path, failure):
    made, store = [], tmp_path / "calls.sqlite"
    problem = problem_of(solver(made, failure))
    first = rs.estimate(problem, METHOD, store=store)
    made.clear()
    again = rs.estimate(problem, METHOD, store=store)
    assert (made, again.pf, again.failed_calls) == ([], first.pf, first.failed_calls)
    assert any("forget_failed_calls" in note for note in again.notes)
    assert set(first.notes) <= set(again.notes)
    assert rs.forget_failed_calls(store) == first.failed_calls > 0
    rs.estimate(problem, METHOD, store=store)
    assert len(made) == first.failed_calls


@pytest.mark.parametrize("failure", [OSError("disk full"), MemoryError(), TimeoutError()])
def test_a_mishap_is_tried_again(tmp_path, failure):
    made, store = [], tmp_path / "calls.sqlite"
    problem = problem_of(solver(made, failure))
    first = rs.estimate(problem, METHOD, store=store)
    made.clear()
    rs.estimate(problem, METHOD, store=store)
    assert len(made) == first.failed_calls > 0


def test_a_run_that_must_stop_at_a_failure_makes_the_call_again(tmp_path):
    store = tmp_path / "calls.sqlite"
    rs.estimate(problem_of(solver([], RuntimeError("no licence"))), METHOD, store=store)
    assert not rs.estimate(problem_of(solver([], 1.0), "stop"), METHOD, store=store).failed_calls


@pytest.mark.parametrize("licences", [8, 15, 30])
@pytest.mark.parametrize("failure", [lambda: 1 / 0, lambda: math.nan])
def test_an_outage_that_ends_the_run_leaves_no_failures(tmp_path, licences, failure):
    """The search steps around the first failures, so they are stored before one ends the run."""
    left, store = iter(range(licences)), tmp_path / "calls.sqlite"
    state = rs.Function(
        lambda x: failure() if next(left, None) is None else 3 - x, vectorized=False, identity="solver"
    )
    with pytest.raises(rs.ModelError):
        rs.estimate(problem_of(state, "stop"), rs.ImportanceSampling(samples=200), store=store)
    assert rs.forget_failed_calls(store) == 0


def test_nothing_is_kept_of_a_model_that_never_worked(tmp_path):
    store, broken = (
        tmp_path / "calls.sqlite",
        rs.Function(lambda x: 1 / 0, vectorized=False, identity="solver"),
    )
    with pytest.raises(rs.ModelError, match="every call"):
        rs.estimate(problem_of(broken), METHOD, store=store)
    assert not rs.estimate(problem_of(solver([], 1.0)), METHOD, store=store).failed_calls


@pytest.mark.skipif(sys.platform == "win32", reason="needs sh")
@pytest.mark.parametrize(("ending", "is_kept"), [("exit 3", True), ("kill -9 $$", False)])
def test_a_program_that_was_killed_has_reported_nothing(tmp_path, ending, is_kept):
    script = f"case $0 in -*) echo 1;; *) {ending};; esac"
    store, program = tmp_path / "calls.sqlite", rs.Program(["sh", "-c", script, "{{x}}"], work=tmp_path)
    result = rs.estimate(problem_of(program), rs.MonteCarlo(samples=20), store=store)
    assert result.failed_calls > 0
    assert rs.forget_failed_calls(store) == is_kept * result.failed_calls


def test_the_command_line_retries_on_request(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "solver.py").write_text("def g(x):\n    return 3 - x if x < 0.3 else float('nan')\n")
    (tmp_path / "p.toml").write_text(
        'on_error = "fail"\nmodel.function = "solver.py:g"\n'
        'variables.x = { distribution = "normal", mean = 0, std = 1 }\n'
    )
    command = [
        "run",
        "p.toml",
        "--allow-code",
        "--method",
        "monte-carlo",
        "--samples",
        "40",
        "--store",
        "calls.sqlite",
    ]
    for options, is_reused in (([], False), ([], True), (["--retry-failed"], False)):
        main(command + options)
        assert ("were not made again" in " ".join(capsys.readouterr().out.split())) == is_reused
