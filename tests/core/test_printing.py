"""What a result and the studies show, and how a script gets at them."""

import inspect
from dataclasses import replace

import pytest

import relsens as rs
from relsens.cli import main

LINEAR = rs.example("linear")


@pytest.fixture(scope="module")
def system():
    return rs.estimate(rs.example("cantilever-system"), rs.LineSampling(samples=300), rng=0)


def test_a_result_leads_with_pf_and_its_warnings_and_fits_a_terminal(system):
    warned = replace(system, warnings=[rs.Caveat("other", "A long warning. " * 20)])
    lines = str(warned).splitlines()
    assert max(map(len, lines)) <= 100 and len(str(system).splitlines()) <= 25
    assert lines[1].startswith("Pf = ") and "yielding" in lines[2] and lines[3].startswith("Warning: A long")
    shown = [line.split()[0] for line in lines if line and line.split()[0] in system.sensitivities]
    assert shown == system.ranking()[:7]
    assert warned._repr_html_().index("Warning") < warned._repr_html_().index("<table>")


def test_the_full_table_has_all_that_printing_leaves_out(system, capsys):
    full = system.full_table()
    assert all(str(item) in full for item in system.elasticities.values())
    assert "Design point of displacement" in full and system.notes[0][:40] in full
    assert "<td>E.std</td>" in full._repr_html_()
    assert main(["run", "cantilever-system", "--method", "form", "--full"]) == 0
    assert "E.std" in capsys.readouterr().out


def test_groups_of_estimates_print_as_tables_also_once_loaded(system, tmp_path):
    system.save(tmp_path / "run.json")
    for result in (system, rs.load_result(tmp_path / "run.json")):
        for name in ("modes", "sensitivities", "beta_sensitivities", "elasticities", "per_std", "effects"):
            group = getattr(result, name)
            assert isinstance(group, dict) and "Estimate(" not in repr(group)
            assert all(f"{item}" in str(group) for item in group.values())


def test_a_ranking_acts_as_its_list(system):
    ranking = system.ranking()
    assert list(ranking) == ranking.value and ranking[0] == "w" and len(ranking) == 12 and "t" in ranking
    assert system.sign("w")


def test_seed_is_another_name_for_rng():
    method = rs.MonteCarlo(samples=100)
    assert rs.estimate(LINEAR, method, seed=3) == rs.estimate(LINEAR, method, rng=3)
    assert rs.sweep(LINEAR, "beta", [2, 4], "form", seed=3).seed == 3
    with pytest.raises(rs.SettingsError, match="only one"):
        rs.estimate(LINEAR, seed=1, rng=2)


def test_a_sweep_finds_a_target_beta():
    assert rs.sweep(LINEAR, "beta", [2, 4], "form").value_at(beta=3.3) == pytest.approx(3.3)


@pytest.mark.parametrize(
    ("study", "arguments", "options"),
    [
        (rs.sweep, ("beta", [2, 3], "form"), {}),
        (rs.sobol_indices, (), {}),
        (rs.solve, ("beta",), {"beta": 3}),
        (rs.optimize, ("beta", {"beta": (1, 5)}), {"beta": 3}),
        (rs.calibrate_factors, ({"beta": (1, 5)},), {"beta": 3}),
        (rs.calibrate, ("form",), {"seeds": range(2)}),
        (rs.convergence, ("random",), {"samples": [50, 100], "repeats": 2}),
    ],
)
def test_studies_are_alike(study, arguments, options, tmp_path):
    assert {"rng", "progress", "executor", "store"} <= set(inspect.signature(study).parameters)
    found = study(LINEAR, *arguments, **options, seed=0)
    assert getattr(rs, type(found).__name__) is type(found)
    text = found.to_csv(tmp_path / "study.csv")
    assert (tmp_path / "study.csv").read_text("utf-8") == text
    assert len(text.splitlines()) == len(found.to_dataframe()) + 1
