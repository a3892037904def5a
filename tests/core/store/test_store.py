"""The store serves a model its own outputs, all of them, and never those of another."""

import itertools
import json
import math
import os
import sqlite3
import sys
import types
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

import relsens as rs
from relsens.store.identity import identity_of
from relsens.store.store import Store
from stored_models import CHANGED, COUNTING, SOUND, UNKNOWABLE

METHOD = rs.MonteCarlo(samples=4)
posix = pytest.mark.skipif(os.name != "posix", reason="needs sh")


@pytest.fixture
def load(tmp_path, monkeypatch):
    """Runs a source as a new process would run the module `model`, with `@@` replaced, and gives its function g."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setenv("BEAM_LOAD", "0")
    numbers = itertools.count()

    def run(source, value=3):
        (path := tmp_path / f"model_{next(numbers)}.py").write_text(
            source := source.replace("@@", str(value))
        )
        monkeypatch.setitem(sys.modules, "model", module := types.ModuleType("model"))
        for neighbour in ("helper", "profile"):
            monkeypatch.setitem(sys.modules, neighbour, None)
            del sys.modules[neighbour]
        module.__file__ = str(path)
        exec(compile(source, path, "exec"), vars(module))
        return rs.Function(module.g, vectorized=False)

    return run


def run(model, store="calls.sqlite", **options):
    problem = rs.Problem(variables={"x": rs.Normal(mean=3.5, std=1)}, limit_state=model)
    return rs.estimate(problem, METHOD, rng=0, store=store, **options)


def reused(result):
    return any("came from the store" in note for note in result.notes)


def served(model, store="calls.sqlite"):
    """Whether the store had outputs for a model. A run alone may also meet its own points again."""
    before = rows(store)
    result = run(model, store)
    return reused(result) and rows(store) == before


def rows(store):
    if not os.path.exists(store):
        return 0
    with closing(sqlite3.connect(store)) as database:
        return database.execute("SELECT COUNT(*) FROM evaluations").fetchone()[0]


@pytest.mark.parametrize("name", CHANGED)
def test_a_changed_model_gets_its_own_outputs_and_an_unchanged_one_resumes(load, name):
    if "subprocess" in CHANGED[name] and os.name != "posix":
        pytest.skip("needs cat")
    first, stored = run(load(CHANGED[name], 3)), rows("calls.sqlite")
    second = run(load(CHANGED[name], 4))
    assert rows("calls.sqlite") > stored
    assert np.array_equal(second.details.g, run(load(CHANGED[name], 4), store=None).details.g)
    assert not np.allclose(first.details.g, second.details.g)
    assert any("other models" in note for note in second.notes)
    assert served(load(CHANGED[name], 3))


@pytest.mark.parametrize("name", COUNTING)
def test_a_counter_or_a_log_is_no_part_of_the_model(load, name):
    run(model := load(COUNTING[name]))
    assert served(model)


@pytest.mark.parametrize("name", UNKNOWABLE)
def test_a_model_that_cannot_be_read_is_new_each_time_and_is_told_why(load, name):
    model = load(UNKNOWABLE[name])
    assert any(name in note and "give the model an identity" in note for note in run(model).notes)
    assert not served(model)
    named = rs.Function(model.function, vectorized=False, identity="beam 1")
    run(named)
    assert served(named)


def test_a_flag_file_that_only_stops_a_model_is_no_input(load):
    source = """
from pathlib import Path
FLAG = Path("stop")
def g(x):
    if FLAG.exists() and x > 99: raise RuntimeError
    return 3 - x
"""
    Path("stop").touch()
    run(load(source))
    Path("stop").unlink()
    assert served(load(source))


def test_a_run_resumes_although_its_first_part_has_filled_a_cache(load):
    model = load("import functools\nload = functools.cache(lambda: 3)\ndef g(x): return load() - x")
    run(model)
    assert served(model)


def test_the_note_names_what_changed(load):
    for name, cause in (("appended attribute", "adds to and reads loads"), ("file", "uses load.txt")):
        run(load(CHANGED[name], 3), f"{name}.sqlite")
        assert any(cause in note for note in run(load(CHANGED[name], 4), f"{name}.sqlite").notes)


@pytest.mark.skipif(sys.version_info[:2] != (3, 11), reason="the recorded hashes hold Python 3.11's bytecode")
@pytest.mark.parametrize("name", SOUND)
def test_a_sound_identity_of_the_release_is_still_known(load, name):
    released = json.loads((Path(__file__).parents[2] / "released/identities.json").read_text())
    assert identity_of(load(SOUND[name])).released_key == released[name]


def test_a_file_read_on_a_worker_counts(load):
    with ThreadPoolExecutor(2) as executor:
        first, second = (
            run(load(CHANGED["computed file name"], value), executor=executor) for value in (3, 4)
        )
    assert np.allclose(second.details.g - first.details.g, 1)


def test_the_same_relative_path_in_another_folder_is_another_file(load, tmp_path, monkeypatch):
    model, store = load(CHANGED["computed file name"], 3), tmp_path / "calls.sqlite"
    first = run(model, store)
    (tmp_path / "other").mkdir()
    monkeypatch.chdir(tmp_path / "other")
    Path("case_1").write_text("4")
    assert np.allclose(run(model, store).details.g - first.details.g, 1)


def test_a_source_that_was_edited_after_its_import_excuses_no_read(load, tmp_path):
    source = "loads = [@@]\ndef g(x):\n    return sum(loads) - x\n"
    keys = set()
    for value in (3, 4):
        model = load(source, value)
        Path(model.function.__code__.co_filename).write_text("loads = []\ndef g(x):\n    loads.append(x)\n")
        keys.add(identity_of(model).key)
    assert len(keys) == 2


PROGRAMS = {
    "named in the template": ("cat $(sed -n 2p input.txt)", "{{x}}\nFOLDER/load.txt\n"),
    "beside the script": ('cat "$(dirname "$0")/load.txt"', "{{x}}"),
    "after cd": ("cd FOLDER && cat load.txt", "{{x}}"),
    "named by a second script": (". FOLDER/inner.sh", "{{x}}"),
    "environment": ("echo $BEAM_LOAD", "{{x}}"),
}


@posix
@pytest.mark.parametrize("name", PROGRAMS)
def test_a_program_is_another_when_what_it_names_changes(load, tmp_path, monkeypatch, name):
    script, template = (text.replace("FOLDER", str(tmp_path)) for text in PROGRAMS[name])
    Path("solver.sh").write_text(f"echo called >> {tmp_path}/calls.log\n{script}\n")
    Path("inner.sh").write_text(f"cat {tmp_path}/load.txt")
    program = rs.Program("sh solver.sh", template=template, formula="output - x")

    def with_load(value):
        Path("load.txt").write_text(str(value))
        monkeypatch.setenv("BEAM_LOAD", str(value))
        return program

    first, second = run(with_load(3)), run(with_load(4))
    assert np.allclose(second.details.g - first.details.g, 1)
    assert served(with_load(3))
    assert identity_of(program).released_key is None


def test_a_python_script_is_another_when_its_neighbour_changes(load):
    Path("solver.py").write_text("import sys, helper\nprint(helper.LOAD)")
    program = rs.Program([sys.executable, "-SB", "solver.py", "{{x}}"], formula="output - x")
    Path("helper.py").write_text("LOAD = 3")
    assert os.path.abspath("helper.py") in identity_of(program).files


def test_failed_calls_are_kept_apart_from_plain_data(tmp_path):
    kept = [1.5, 0.0, -math.inf, {"yield": 1.0, "sway": -2.0}, [1.0, 2.0]]
    failed = [math.nan, {"yield": 1.0, "sway": math.nan}, [math.nan], "It ended with status 3.", None]
    points = [bytes([number]) for number in range(10)]
    with closing(Store(tmp_path / "calls.sqlite")) as store:
        stored = store.of(rs.Function(lambda x: x))
        stored.add(points, kept + failed)
        assert stored.find(points) == kept + [None] * 5
        assert json.dumps(stored.find(points, failures=True)) == json.dumps(kept + failed)
