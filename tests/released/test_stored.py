"""What users stored with the release opens whole. README.md says how these files were made."""

import json
import math
import shutil
import sqlite3
import sys
from contextlib import closing
from pathlib import Path
from urllib.parse import parse_qsl

import pytest

import relsens as rs
from relsens.cli import main
from relsens_dashboard import pages

HERE = Path(__file__).parent
LINKS = (HERE / "links.txt").read_text(encoding="utf-8").split()
OPTIONS = {
    "static-form": "--method form",
    "static-auto": "",
    "static-upper-bound": "--method monte-carlo --samples 100",
    "multilevel": "--method multilevel --samples 1000",
    "dynamics": "--method first-excursion --samples 200",
}


def run(capsys, file, options):
    assert main(["run", str(file), "--seed", "0", "--json", *options.split()]) == 0
    return json.loads(capsys.readouterr().out)


def key_paths(data, prefix=()):
    for key, item in data.items():
        yield (*prefix, key)
        if isinstance(item, dict):
            yield from key_paths(item, (*prefix, key))


@pytest.mark.parametrize("name", ["static", "dynamics", "multilevel"])
def test_a_problem_file_loads_and_is_written_unchanged(name):
    problem = rs.load(HERE / "problems" / f"{name}.toml")
    again = rs.loads(rs.dumps(problem))
    assert again == problem
    assert (again.title, again.source, again.values) == (problem.title, problem.source, problem.values)
    assert rs.dumps(again) == rs.dumps(problem)


@pytest.mark.parametrize("name", OPTIONS)
def test_a_new_run_has_every_key_and_agrees(name, capsys):
    old = json.loads((HERE / "json" / f"{name}.json").read_text(encoding="utf-8"))
    new = run(capsys, HERE / "problems" / f"{name.partition('-')[0]}.toml", OPTIONS[name])
    # Only a smoothed derivative has a width, and the estimator of a derivative is the run's own choice.
    assert not {path for path in set(key_paths(old)) - set(key_paths(new)) if path[-1] != "width"}
    for key, before in {"pf": old["pf"], **old["sensitivities"]}.items():
        after = new["pf"] if key == "pf" else new["sensitivities"][key]
        if before["value"] is None:
            assert after["value"] is None, key
        elif before["stderr"] is None:
            assert after["value"] == pytest.approx(before["value"], rel=1e-3), key
        else:
            error = math.hypot(before["stderr"], after["stderr"])
            assert abs(after["value"] - before["value"]) <= 4 * error, key


@pytest.mark.parametrize(
    ("query", "problem"),
    list(zip(LINKS, [None, None, "static", "dynamics", "multilevel"], strict=True)),
    ids=range(1, 6),
)
def test_a_link_opens_and_gives_the_same_link_back(query, problem):
    link = dict(parse_qsl(query))
    page = pages.load(link.pop("page"))(link=link)
    assert not page.errors
    assert page.failure is None
    assert page.link() == link
    if problem:
        assert page.problem == rs.load(HERE / "problems" / f"{problem}.toml")


@pytest.mark.parametrize("model", ["program", "named", "function"])
@pytest.mark.fixed_seeds
def test_a_store_still_serves_its_model(model, tmp_path, monkeypatch, capsys):
    if model == "function" and sys.version_info[:2] != (3, 11):
        pytest.skip("A function's identity holds its bytecode, which is that of Python 3.11.")
    if model == "program" and sys.platform == "win32":
        pytest.skip("The solver is a shell script.")
    monkeypatch.chdir(shutil.copytree(HERE / "store", tmp_path / "store"))
    old = json.loads(Path(f"{model}.json").read_text(encoding="utf-8"))
    # Spoil what is stored: only a run that reads it can then find no failure.
    shutil.copyfile("calls.sqlite", "safe.sqlite")
    with closing(sqlite3.connect("safe.sqlite")) as database, database:
        database.execute("UPDATE evaluations SET output = CAST(output AS REAL) + 100")
    options = "--allow-code --method monte-carlo --samples 100 --store"
    assert run(capsys, f"{model}.toml", f"{options} calls.sqlite")["pf"]["value"] == old["pf"]["value"] > 0
    assert run(capsys, f"{model}.toml", f"{options} safe.sqlite")["pf"]["value"] == 0
