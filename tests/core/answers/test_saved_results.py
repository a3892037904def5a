import json
import math
import os
from pathlib import Path

import pytest

import relsens as rs

RELEASED = sorted((Path(__file__).parents[2] / "released").rglob("json/*.json"))
MODEL = """
[model]
function = "weld.py:g"

[variables]
A = { distribution = "normal", mean = 0, std = 1 }
"""


@pytest.fixture(scope="module")
def result():
    return rs.estimate(rs.example("cantilever-system"), rs.ImportanceSampling(samples=2000), rng=0)


def assert_holds(found, stored):
    if isinstance(stored, dict):
        for key, value in stored.items():
            assert_holds(found[key], value)
    elif isinstance(stored, list):
        for own, value in zip(found, stored, strict=True):
            assert_holds(own, value)
    else:
        assert found == (pytest.approx(stored, rel=1e-9, abs=0) if isinstance(stored, float) else stored)


@pytest.mark.parametrize(
    ("name", "method"),
    [
        ("cantilever-system", "importance"),
        ("hundred-correlated", "form"),
        ("hyperplane", rs.LineSampling(samples=50, direction=[1, 1])),
        ("hyperplane", rs.MonteCarlo(samples=50)),
        ("shear-frame", rs.FirstExcursion(samples=50)),
    ],
)
def test_a_result_comes_back_whole(name, method, tmp_path):
    result = rs.estimate(rs.example(name), method, rng=0)
    result.save(path := tmp_path / "run.json")
    loaded = rs.load_result(path)
    assert (loaded.problem, loaded.settings, loaded.design_points) == (
        result.problem,
        result.settings,
        result.design_points,
    )
    assert (str(loaded), loaded.to_json(), loaded.to_csv()) == (
        str(result),
        result.to_json(),
        result.to_csv(),
    )
    assert loaded.pf.interval(0.99) == pytest.approx(result.pf.interval(0.99), nan_ok=True)
    assert loaded.ranking() == result.ranking()


@pytest.mark.parametrize("path", RELEASED, ids=lambda path: path.stem)
def test_the_released_output_loads_whole(path, tmp_path):
    loaded, stored = rs.load_result(path), json.loads(path.read_text())
    assert_holds(loaded.to_dict(), stored)
    assert loaded.problem is None and loaded.ranking().value and loaded.to_latex() and loaded._repr_html_()
    for key, item in loaded.effects.items():
        elasticity = loaded.elasticities[key]
        if abs(elasticity.value) > 0 and not math.isnan(elasticity.stderr):
            assert (abs(item.value), item.stderr) == pytest.approx(
                (abs(elasticity.value), elasticity.stderr), rel=1e-3
            )
    loaded.save(tmp_path / "again.json")
    assert rs.load_result(tmp_path / "again.json").to_json() == loaded.to_json()


def test_there_are_released_files():
    assert len(RELEASED) == 5


def test_a_function_given_in_python_leaves_the_numbers(tmp_path):
    problem = rs.Problem(variables={"A": rs.Normal(mean=0, std=1)}, limit_state=lambda A: 3 - A, title="Weld")
    (result := rs.estimate(problem, "form")).save(tmp_path / "run.json")
    loaded = rs.load_result(tmp_path / "run.json")
    assert loaded.problem is None and str(loaded) == str(result)
    assert loaded.effects["A.mean"].value == result.effects["A.mean"].value > 0


def test_code_runs_only_with_permission_and_is_found_from_the_file(tmp_path, monkeypatch):
    (tmp_path / "weld.py").write_text("def g(A):\n    return 3 - A\n")
    (tmp_path / "weld.toml").write_text(MODEL)
    (tmp_path / "runs").mkdir()
    rs.estimate(rs.load(tmp_path / "weld.toml", allow_code=True), "form").save(
        path := tmp_path / "runs/run.json"
    )
    monkeypatch.chdir(tmp_path.parent)
    plain = rs.load_result(path)
    assert plain.problem is None and "allow_code" in plain.notes[-1]
    plain.save(path)
    assert rs.estimate(rs.load_result(path, allow_code=True).problem, "form").beta.value == pytest.approx(3)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_file_that_a_shell_or_an_editor_wrote_loads(result, encoding, tmp_path):
    text = json.dumps(result.to_dict() | {"title": "Träger"}, ensure_ascii=False, indent=1)
    (path := tmp_path / "run.json").write_text(text, encoding=encoding, errors="replace", newline="\r\n")
    assert (rs.load_result(path).title, rs.load_result(path).pf) == ("Träger", result.pf)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format": 2}, "upgrade relsens"),
        ({"format": "1"}, "format must be"),
        ({"pf": 0.01}, "pf must be an object"),
        ({"pf": {"value": "small", "stderr": 0}}, "pf.value must be a number"),
        ({"pf": {"value": 0.1, "stderr": -1}}, "impossible stderr"),
        ({"pf": {"value": math.inf, "stderr": 0}}, "must be a probability"),
        ({"elasticities": {}}, "Only one of"),
        ({"warnings": None}, "warnings must be a list"),
        ({"design_points": [{"beta": 1}]}, r"lacks design_points\[0\].x"),
    ],
)
def test_a_damaged_result_is_refused_by_name(result, change, message, tmp_path):
    (path := tmp_path / "run.json").write_text(json.dumps(result.to_dict() | change))
    with pytest.raises(rs.RelsensError, match=message):
        rs.load_result(path)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        ('{"pf": {', "cut short"),
        ("format = 1", "relsens.load"),
        ("[1]", "not a result"),
        ("[" * 10**5, "not the JSON"),
    ],
    ids=lambda text: text[:12],
)
def test_another_kind_of_file_is_refused(text, message, tmp_path):
    (path := tmp_path / "run.json").write_text(text)
    with pytest.raises(rs.RelsensError, match=message):
        rs.load_result(path)


def test_sorted_keys_and_whole_numbers_with_a_point_change_nothing(result, tmp_path):
    text = json.dumps(result.to_dict() | {"format": 1.0, "seed": 0.0}, sort_keys=True)
    (path := tmp_path / "run.json").write_text(text)
    assert (loaded := rs.load_result(path)) == result and loaded.to_csv() == result.to_csv()
    assert loaded.design_points[0].coordinates.tolist() == result.design_points[0].coordinates.tolist()


def test_exports_take_a_path(result, tmp_path):
    for export in (result.to_json, result.to_csv, result.to_latex):
        assert export(tmp_path / "out") == export() == (tmp_path / "out").read_text(encoding="utf-8")
    for path in (tmp_path, tmp_path / "absent/run.json", None, 3):
        with pytest.raises(rs.RelsensError):
            result.save(path)
    assert os.listdir(tmp_path) == ["out"]
