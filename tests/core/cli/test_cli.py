import json
import os
import signal
import subprocess
import sys
import time
import types

import psutil
import pytest

import relsens as rs
from relsens.cli import main, notebooks, output

COMMAND = [sys.executable, "-m", "relsens"]
posix = pytest.mark.skipif(os.name != "posix", reason="needs signals")


def run(capsys, line):
    try:
        status = main(line.split())
    except SystemExit as end:
        status = end.code
    return status, *capsys.readouterr()


def test_run_gives_the_librarys_numbers(capsys):
    line = "run frame --method line --samples 2e2 --points sobol --no-randomise --seed 4 --set h=4.4"
    method = rs.LineSampling(samples=200, points="sobol", randomise=False)
    result = rs.estimate(rs.example("frame").with_values({"h": 4.4}), method, rng=4)
    assert run(capsys, f"{line} --json") == (0, result.to_json() + "\n", "")
    assert run(capsys, line) == (0, f"{result}\n", "")
    assert run(capsys, f"{line} --csv") == (
        0,
        result.to_csv(),
        "".join(f"Warning: {w}\n" for w in result.warnings),
    )


def test_an_example_is_a_file_to_start_from(capsys, tmp_path):
    assert all(name in run(capsys, "examples")[1] for name in rs.EXAMPLES)
    (path := tmp_path / "mine.toml").write_text(run(capsys, "examples linear")[1])
    found = json.loads(run(capsys, f"run {path} --json")[1])
    assert found == rs.estimate(rs.example("linear"), rng=found["seed"]).to_dict()


def test_every_setting_is_an_option(capsys):
    text = run(capsys, "run --help")[1]
    assert all(
        f"--{name.replace('_', '-')}" in text for item in rs.METHODS.values() for name in item.declared()
    )


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("rnu", "Did you mean 'run'"),
        ("run", "required"),
        ("run liner", "Did you mean 'linear'"),
        ("run .", "Cannot read"),
        ("run linear --method from", "Did you mean 'form'"),
        ("run linear --method form --samples 10", "form does not use --samples"),
        ("run linear --sample 10", "Did you mean '--samples'"),
        ("run linear --samples many", "samples"),
        ("run linear --samples 1e15", "samples"),
        ("run linear --method line --points sobel", "sobel"),
        ("run linear --seed -1", "seed"),
        ("run linear --set bta=1", "Did you mean 'beta'"),
        ("run linear --set beta", "KEY=NUMBER"),
        ("run linear --json --csv", "not allowed"),
        ("run linear --workers 0", "--workers"),
        ("run linear --scheduler nothing://127.0.0.1:1", "--scheduler needs"),
        ("run linear --store .", "as a store"),
        ("examples ten-bar-truss", "written in Python"),
        ("reproduce kao", "Did you mean 'cao'"),
        ("serve absent.toml", "no file or example"),
    ],
)
def test_bad_input(capsys, line, message):
    status, printed, errors = run(capsys, line)
    assert (status, printed) == (2, "")
    assert message in errors


def test_reproduce_prints_each_block(capsys, monkeypatch):
    def report(paper, seed, progress):
        for block in (paper, seed):
            progress(rs.Progress(0.5, "Sampling"))
            yield str(block)

    monkeypatch.setattr("relsens.cli.reproduce.report", report)
    assert run(capsys, "reproduce cao --seed 3") == (0, "cao\n3\n", "")


def test_a_title_cannot_command_the_terminal(capsys, tmp_path):
    rs.example("linear").replace(title="\x1b[2J").save(path := tmp_path / "problem.toml")
    assert run(capsys, f"run {path} --method form")[1].startswith("\ufffd[2J")


def test_serve_passes_on_only_what_was_given(capsys, monkeypatch):
    calls = []
    server = types.SimpleNamespace(serve=lambda problem, **options: calls.append((problem, options)))
    monkeypatch.setitem(sys.modules, "relsens_dashboard.server", server)
    monkeypatch.setenv("RELSENS_PASSWORD", "word")
    run(capsys, "serve linear --port 81 --no-browser --origin a --origin b")
    assert calls == [
        (rs.example("linear"), {"port": 81, "show": False, "origins": ["a", "b"], "password": "word"})
    ]


def test_notebooks_never_overwrite_edits(capsys, tmp_path, monkeypatch):
    shipped, mine = tmp_path / "shipped", tmp_path / "mine"
    shipped.mkdir()
    for name in ("a.ipynb", "b.ipynb", ".hidden"):
        (shipped / name).write_text("shipped")
    monkeypatch.setattr(notebooks, "_shipped", lambda: shipped)
    run(capsys, f"notebooks {mine} --no-open")
    (mine / "a.ipynb").write_text("edited")
    (mine / "b.ipynb").unlink()
    assert "Kept your version of a.ipynb" in run(capsys, f"notebooks {mine} --no-open")[1]
    assert {path.name: path.read_text() for path in mine.iterdir()} == {
        "a.ipynb": "edited",
        "b.ipynb": "shipped",
    }


def test_the_bar_shows_only_on_long_runs(capsys, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    for delay, is_shown in ((60, False), (0.01, True)):
        monkeypatch.setattr(output, "_BAR_DELAY", delay)
        with output.progress_bar() as progress:
            time.sleep(0.15)
            progress(rs.Progress(0.5, "Sampling"))
        assert ("50%" in capsys.readouterr().err) == is_shown


def test_help_and_version_are_light_and_a_closed_pipe_is_quiet():
    script = """
import contextlib, os, sys
from relsens.cli import main
for line in ("--version", "--help", "run --help", "serve --help"):
    with contextlib.suppress(SystemExit):
        main(line.split())
assert not {"panel", "sympy", "bokeh"} & set(sys.modules)
sys.stdout.flush()
reader, writer = os.pipe()
os.close(reader)
os.dup2(writer, 1)
sys.exit(main(["run", "linear", "--method", "form"]))
"""
    ended = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (ended.returncode, ended.stderr) == (141, "")
    assert ended.stdout.startswith(f"relsens {rs.__version__}\n")


MODEL = """
import os, time
def g(x):
    if os.path.exists("stall") and os.path.getsize("calls") > 1000:
        open("stalled", "w").close()
        time.sleep(60)
    print("solving")
    with open("calls", "a") as log:
        log.write(f"{x!r}\\n")
    return 1 - x
"""
STALLING = "run problem.toml --allow-code --method monte-carlo --samples 100 --json"


def hear_ctrl_c():
    """Tests that run in the background inherit a SIGINT that is ignored."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)


@pytest.fixture
def stalled(tmp_path, monkeypatch):
    """Starts the command on a model that stalls half way, and waits for that."""
    monkeypatch.chdir(tmp_path)
    variable = "x = { distribution = 'normal', mean = 0, std = 1 }"
    files = {"model.py": MODEL, "problem.toml": f"model.function = 'model.py:g'\n[variables]\n{variable}"}
    for name, text in (files | {"stall": "", "calls": ""}).items():
        (tmp_path / name).write_text(text)
    started = []

    def start(options):
        arguments = [*COMMAND, *STALLING.split(), *options.split()]
        process = psutil.Popen(
            arguments, stderr=subprocess.PIPE, text=True, start_new_session=True, preexec_fn=hear_ctrl_c
        )
        started.append(process)
        for _ in range(3000):
            if os.path.exists("stalled") or process.poll() is not None:
                break
            time.sleep(0.02)
        os.remove("stall")
        return process

    yield start
    for process in started:
        if process.poll() is None:
            process.kill()


@posix
@pytest.mark.fixed_seeds
def test_a_killed_run_resumes_without_repeating_a_call(stalled, capsys, tmp_path):
    process = stalled("--store calls.sqlite")
    process.kill()
    process.communicate()
    before = len((tmp_path / "calls").read_text().split())
    resumed = json.loads(run(capsys, f"{STALLING} --store calls.sqlite")[1])
    calls = (tmp_path / "calls").read_text().split()
    assert 30 < before < 70
    assert len(calls) == len(set(calls)) == resumed["calls"]
    assert resumed["pf"] == json.loads(run(capsys, f"{STALLING} --seed 0")[1])["pf"]


@posix
def test_ctrl_c_ends_the_workers_quietly(stalled):
    process = stalled("--workers 2")
    assert len(process.children()) >= 2
    os.killpg(process.pid, signal.SIGINT)
    errors = process.communicate(timeout=30)[1]  # the pipe closes only when every worker has gone
    assert (process.returncode, errors.replace("solving", "").strip()) == (130, "")


@pytest.mark.parametrize("word", ["0,5:2:4", "1:2,5:4", "0,5,1,5", "0,05", "1,000,2,000"])
def test_a_sweep_refuses_commas_that_may_lie_within_numbers(word, capsys):
    assert main(["sweep", "linear", "beta", word, "--method", "form"]) != 0
    assert "decimal points" in capsys.readouterr().err
