"""A model's data file counts wherever it lies."""

import os
import tempfile
from pathlib import Path

import pytest
from scipy.stats import norm

import relsens as rs
from relsens.store import input_files


@pytest.fixture(params=["shared memory", "installed software"])
def folder(request, tmp_path, monkeypatch):
    if request.param == "installed software":
        (place := tmp_path / "lib").mkdir()
        monkeypatch.setattr(input_files, "_INSTALLED", (*input_files._INSTALLED, f"{place}{os.sep}"))
        yield place
    elif os.access("/dev/shm", os.W_OK):
        with tempfile.TemporaryDirectory(dir="/dev/shm") as place:
            yield Path(place)
    else:
        pytest.skip("This system has no folder for shared memory.")


def function_reading(path):
    name = str(path)
    return lambda x: float(Path(name).read_text()) - x


def program_reading(path):
    return rs.Program(["sh", "-c", f"cat {path} 2>/dev/null"], template="{{x}}", formula="output - x")


@pytest.mark.parametrize("reading", [function_reading, program_reading])
def test_a_changed_file_makes_a_new_model(reading, folder, tmp_path):
    data = folder / "capacity.txt"
    for capacity, is_resumed in ((2, False), (2, True), (3, False)):
        data.write_text(str(capacity))
        problem = rs.Problem(variables={"x": rs.Normal(mean=0, std=1)}, limit_state=reading(data))
        result = rs.estimate(problem, rs.FORM(starts=1), store=tmp_path / "calls.sqlite")
        assert result.pf.value == pytest.approx(norm.cdf(-capacity), rel=1e-4)
        assert any("and 0 were new" in note for note in result.notes) == is_resumed


def test_devices_and_the_systems_programs_are_no_data():
    assert input_files.possible_files(["/dev/null", "/dev/stdout", "/proc/cpuinfo", "/bin/sh"]) == ()
