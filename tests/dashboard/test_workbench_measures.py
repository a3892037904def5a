from pathlib import Path

import relsens as rs
from relsens_dashboard.pages.workbench import Workbench, results

NAMES = ("Importance factor", "ln Pf per std", "Elasticity of the mean", "First-order Sobol’", "Total Sobol’")


def test_the_report_has_design_points_modes_and_every_measure():
    bench = Workbench(problem="cantilever-system", method=rs.ImportanceSampling(samples=1000))
    found = bench.outcome
    assert found.sobol.total == rs.sobol_indices(found.result.problem, rng=0).total
    page = bench.pressed("Report").make()
    assert all(part in page for part in (*NAMES, "Design point of displacement", "−0.538", "Failure modes"))


def test_a_run_without_failures_says_why_it_has_no_measures():
    html = Workbench(problem="hyperplane", method=rs.MonteCarlo(samples=10)).outcome.measures
    assert "need both failed and safe points" in html and NAMES[0] not in html


def test_a_mean_of_zero_can_lead_the_ranking():
    problem = rs.Problem(variables={"U": rs.Normal(mean=0, std=1)}, limit_state="0.5 - U")
    assert "**U.mean** has the largest effect" in results.finding(rs.estimate(problem, "form"))


def test_the_report_of_an_old_structure_states_its_evidence_and_its_life():
    problem = rs.load(Path(__file__).parents[1] / "problems/existing/proven-service.toml")
    bench = Workbench(problem=problem, target=2.5, method=rs.Auto(samples=128))
    assert "Before it, Pf was" in bench.finding() and "falls to the target 2.5 in period" in bench.finding()
    page = bench.pressed("Report").make()
    assert all(part in page for part in ("β against time", "no failure in the first 30", "no Sobol’ indices"))
