"""Saving never loses the old file."""

import contextlib
import os
import stat
from concurrent.futures import ThreadPoolExecutor

import pytest

import relsens as rs
from relsens.saving import write_file

resource = pytest.importorskip("resource")


@contextlib.contextmanager
def full_disk():
    """No file can grow beyond 100 bytes. Python ignores the signal, so the write raises an OSError."""
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (100, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


def save_chart(result, path):
    from relsens_dashboard import charts

    charts.save(charts.tornado(result), path)


WRITERS = {
    "run.json": rs.Result.save,
    "run.csv": rs.Result.to_csv,
    "run.tex": rs.Result.to_latex,
    "problem.toml": lambda result, path: result.problem.save(path),
    "chart.svg": save_chart,
}


@pytest.mark.parametrize("name", WRITERS)
def test_the_old_file_survives_a_full_disk_and_a_read_only_one_is_refused(name, tmp_path):
    result, path = rs.estimate(rs.example("cantilever-yield"), "form"), tmp_path / name
    WRITERS[name](result, path)
    path.write_text("old")
    with pytest.raises(rs.RelsensError, match="Cannot write"), full_disk():
        WRITERS[name](result, path)
    path.chmod(0o444)
    with pytest.raises(rs.RelsensError, match="read-only"):
        WRITERS[name](result, path)
    assert (path.read_text(), os.listdir(tmp_path)) == ("old", [name])


@pytest.mark.parametrize("mode", [0o600, 0o666, 0o750])
def test_a_file_keeps_its_mode_and_a_link_its_target(mode, tmp_path):
    path, link = tmp_path / ("n" * 255), tmp_path / "link"
    path.write_text("old")
    path.chmod(mode)
    link.symlink_to(path)
    write_file("β", link)
    assert (path.read_bytes(), stat.S_IMODE(path.stat().st_mode)) == ("β".encode(), mode)
    assert link.is_symlink()


def test_a_new_file_has_the_usual_mode(tmp_path):
    write_file(b"new", tmp_path / "ours")
    (tmp_path / "usual").touch()
    assert (tmp_path / "ours").stat().st_mode == (tmp_path / "usual").stat().st_mode


def test_threads_that_save_under_one_name_leave_one_whole_file(tmp_path):
    contents = [letter * 100_000 for letter in "abcdefgh"]
    with ThreadPoolExecutor(8) as pool:
        list(pool.map(write_file, contents, [tmp_path / "run"] * 8))
    assert (tmp_path / "run").read_text() in contents
    assert os.listdir(tmp_path) == ["run"]
