"""Python functions, programs, the store and workers."""

import contextlib
import math
import multiprocessing
import os
import signal
import sqlite3
import subprocess
import sys
import threading
import time
import types
from concurrent.futures import Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import psutil
import pytest

import relsens as rs
from relsens.cli import main
from relsens.external.output import as_text, number_in
from relsens.store.identity import identity_of
from truth import assert_close

FORMULA = rs.Problem(
    variables={"R": rs.Lognormal(mean=9, cov=0.2), "S": rs.Normal(mean=0.5, std=0.3, size=2)},
    parameters={"k": 0.8},
    limit_state="k*sqrt(R) - sum(S)",
)
METHOD = rs.ImportanceSampling(samples=200)
posix = pytest.mark.skipif(os.name != "posix", reason="needs sh and signals")


def single(function, **options):
    return FORMULA.replace(limit_state=rs.Function(function, vectorized=False, **options))


def plain():
    """A lambda, which only cloudpickle can send to another process."""
    return single(lambda R, S, k: k * math.sqrt(R) - S[0] - S[1])


def numbers(result):
    return {key: value for key, value in result.to_dict().items() if key != "notes"}


def test_one_sample_at_a_time_agrees_with_the_formula_and_counts_its_calls():
    seen = []

    def g(R, S, k):
        seen.append((type(R), S.shape))
        return k * math.sqrt(R) - sum(S) if R > 0 else math.nan

    result, truth = rs.estimate(single(g), METHOD, rng=1), rs.estimate(FORMULA, "line", rng=0)
    assert seen == [(float, (2,))] * result.calls
    for key in ("pf", "k"):
        assert_close(result.quantities[key], truth.quantities[key].value, max_cov=0.3)


@pytest.mark.filterwarnings("ignore:Conversion of an array")
@pytest.mark.parametrize(
    "function", [lambda R: math.sqrt(R) - 2, lambda R: R - 5 if R > 0 else 0.0, lambda S: 2 - np.sum(S)]
)
@pytest.mark.parametrize("method", [rs.FORM(), rs.MonteCarlo(samples=500)])
def test_such_a_function_passed_plainly_is_called_one_sample_at_a_time(function, method):
    result = rs.estimate(FORMULA.replace(limit_state=function), method, rng=0)
    assert any("one sample at a time" in note for note in result.notes)
    assert result.pf.value == pytest.approx(rs.estimate(single(function), method, rng=0).pf.value)


@pytest.mark.parametrize("vectorized", [True, False])
@pytest.mark.parametrize("workers", [0, 2])
def test_a_failing_call_reports_its_input(vectorized, workers):
    def g(R, k):
        if np.any(R > 14):
            raise RuntimeError("no convergence")
        return R - 5

    problem = FORMULA.replace(limit_state=rs.Function(g, vectorized=vectorized))
    with (
        ThreadPoolExecutor(workers) if workers else contextlib.nullcontext() as executor,
        pytest.raises(rs.ModelError, match=r"failed at k = 0.8, R = 1[4-9]\.\d{9}.*no convergence"),
    ):
        rs.estimate(problem, rs.MonteCarlo(samples=1000), rng=0, executor=executor)


@pytest.mark.parametrize("returned", [None, True, "1", 1j, [1, 2], math.nan])
def test_only_a_number_counts(returned):
    with pytest.raises(rs.ModelError, match="R = "):
        rs.estimate(single(lambda R: returned), rs.MonteCarlo(samples=10), rng=0)


def test_a_slow_model_can_be_cancelled_within_a_batch():
    calls = []

    def cancel(step):
        raise rs.Cancelled

    with pytest.raises(rs.Cancelled):
        rs.estimate(single(lambda R: calls.append(time.sleep(0.02)) or R), "monte-carlo", progress=cancel)
    assert 0 < len(calls) < 20


def test_any_executor_gives_the_same_result():
    arrays = FORMULA.replace(
        limit_state=lambda R, S, k: k * np.sqrt(R) - S.sum(axis=1),
        gradient=lambda R, S, k: {"k": np.sqrt(R), "S": -1.0},
    )
    spawn = multiprocessing.get_context("spawn")
    with (
        ThreadPoolExecutor(1) as one,
        ThreadPoolExecutor(3) as three,
        ProcessPoolExecutor(2, spawn) as processes,
    ):
        for problem in (plain(), arrays, FORMULA):
            alone = rs.estimate(problem, METHOD, rng=3)
            for executor in (one, three, processes):
                assert rs.estimate(problem, METHOD, rng=3, executor=executor).to_dict() == alone.to_dict()
        with pytest.raises(rs.ModelError, match="workers could not evaluate the model at R = "):
            rs.estimate(single(lambda R: os._exit(1)), METHOD, rng=3, executor=processes)
    with pytest.raises(rs.SettingsError, match="executor must be"):
        rs.estimate(plain(), METHOD, executor=2)


class Forgetful(Executor):
    """Loses tasks in the ways that Dask does when a worker dies."""

    def __init__(self, is_lost):
        self.is_lost, self.count = is_lost, 0

    def submit(self, function, *arguments):
        self.count += 1
        future = Future()
        if not self.is_lost(self.count):
            future.set_result(function(*arguments))
        elif self.count % 2:
            future.set_exception(ValueError("not enough values to unpack (expected 3, got 2)"))
        else:
            future.cancel()
        return future


def test_lost_work_is_done_again_but_not_for_ever():
    result = rs.estimate(plain(), METHOD, rng=3, executor=Forgetful(lambda count: count % 5 < 3))
    assert result.to_dict() == rs.estimate(plain(), METHOD, rng=3).to_dict()
    with pytest.raises(rs.ModelError, match="workers could not evaluate"):
        rs.estimate(plain(), METHOD, rng=3, executor=(hopeless := Forgetful(lambda count: True)))
    assert hopeless.count == 4


def test_a_cluster_that_has_given_up_its_workers_ends_the_run(monkeypatch):
    monkeypatch.setattr("relsens.external.workers._DESERTED_SECONDS", 0)
    idle = types.SimpleNamespace(submit=lambda *arguments: Future())
    client = types.SimpleNamespace(get_executor=lambda pure: idle, cluster=types.SimpleNamespace(workers={}))
    with pytest.raises(rs.ModelError, match="no workers left"):
        rs.estimate(plain(), METHOD, executor=client)


@posix
def test_a_dask_cluster_survives_a_killed_worker(tmp_path, capsys):
    distributed = pytest.importorskip("distributed")
    log = str(tmp_path / "calls")

    def g(R, S, k):
        with open(log, "a") as file:
            file.write(f"{os.getpid()}\n")
        if os.path.getsize(log) > 400:
            with contextlib.suppress(FileExistsError):
                os.mkdir(f"{log}-killed")
                os.kill(os.getpid(), signal.SIGKILL)
        return k * math.sqrt(R) - S[0] - S[1]

    options = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": str(tmp_path)}
    options |= {"scheduler_kwargs": {"dashboard": False, "dashboard_address": "127.0.0.1:0"}}
    method = rs.MonteCarlo(samples=200)
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        result = rs.estimate(single(g), method, rng=3, executor=client)
        (tmp_path / "beam.py").write_text("def g(x): return 1 - x")
        variable = "x = { distribution = 'normal', mean = 0, std = 1 }"
        (path := tmp_path / "beam.toml").write_text(f"model.function = 'beam.py:g'\n[variables]\n{variable}")
        options = "--allow-code --method=monte-carlo --samples=50 --seed=0 --json"
        command, printed = ["run", str(path), *options.split()], []
        for means in ([], ["--scheduler", cluster.scheduler_address]):
            assert main(command + means) == 0
            printed.append(capsys.readouterr().out)
    assert printed[0] == printed[1]
    assert os.path.exists(f"{log}-killed")
    assert len(set((tmp_path / "calls").read_text().split()) - {str(os.getpid())}) >= 2
    assert result.to_dict() == rs.estimate(plain(), method, rng=3).to_dict()


@pytest.mark.parametrize("workers", [0, 3])
def test_the_store_repeats_no_finished_call(tmp_path, workers):
    finished, licence = [], threading.Semaphore(150)

    def g(R, S, k):
        if not licence.acquire(blocking=False):
            raise RuntimeError("the licence ran out")
        finished.append((R, *S, k))
        return k * math.sqrt(R) - S[0] - S[1]

    problem, store = single(g, identity="beam 1"), tmp_path / "calls.sqlite"
    with ThreadPoolExecutor(workers) if workers else contextlib.nullcontext() as executor:
        with pytest.raises(rs.ModelError, match="licence"):
            rs.estimate(problem, METHOD, executor=executor, store=store)
        licence.release(10**5)
        resumed = rs.estimate(problem, METHOD, executor=executor, store=store)
    assert not set(finished[:150]) & set(finished[150:])
    assert numbers(resumed) == numbers(rs.estimate(plain(), METHOD, rng=0))
    count = len(finished)
    assert numbers(rs.estimate(problem, METHOD, store=store)) == numbers(resumed)
    assert len(finished) == count


def test_the_store_keeps_gradients_and_tells_models_apart(tmp_path):
    calls, store = [], tmp_path / "calls.sqlite"

    def run(limit):
        def slopes(R):
            calls.append(R)
            return {"R": 1.0}

        return rs.estimate(single(lambda R: R - limit, gradient=slopes), "form", store=store)

    first, count = run(5), len(calls)
    assert (run(5).pf.value, len(calls)) == (first.pf.value, count)
    other = run(6)
    assert other.pf.value > 2 * first.pf.value
    assert "other models" in other.notes[0]


@pytest.fixture
def model_in(monkeypatch):
    """Runs a source as the module `model`, which pickle can then find, and gives its function g."""

    def run(path, source):
        path.write_text(source)
        monkeypatch.setitem(sys.modules, "model", module := types.ModuleType("model"))
        exec(compile(source, path, "exec"), vars(module))
        return rs.Function(module.g)

    return run


SOURCE = """
import numpy as np
DATA, TABLE, count = {"E": 200, "calls": 0}, np.array([1.0, 2.0]), 0
class Solver:
    def __init__(self): self.mesh, self.runs = 10, 0
    def solve(self, x):
        self.runs += 1
        return x / self.mesh
solver = Solver()
def helper(x): return 3 * x
def g(x, power=2):
    global count
    count += 1
    DATA["calls"] += 1
    return helper(x) ** power * DATA["E"] + TABLE[0] - solver.solve(x)  # remark
"""


@pytest.mark.parametrize(
    ("old", "new", "is_same"),
    [
        ("remark", "other words", True),
        ("3 * x", "4 * x", False),
        ("200", "210", False),
        ("2.0]", "2.5]", False),
        ("power=2", "power=3", False),
        ("= 10,", "= 20,", False),
        ("x / self", "x * self", False),
    ],
)
def test_a_models_identity_follows_its_code_and_data_but_not_its_tallies(
    model_in, tmp_path, old, new, is_same
):
    first, second = model_in(tmp_path / "a.py", SOURCE), model_in(tmp_path / "b.py", SOURCE.replace(old, new))
    second.value({"x": np.ones(1)})
    assert (identity_of(first).key == identity_of(second).key) == is_same


METHOD_IN = "class Beam({}):\n {}\n def margin(self, x): return 3 - x\nbeam = Beam()\n"
HIDDEN = {
    "slots": METHOD_IN.format("", "__slots__ = ()"),
    "named tuple": "import collections\n" + METHOD_IN.format("collections.namedtuple('Beam', '')", "pass"),
    "dict": METHOD_IN.format("dict", "pass"),
    "local sum": """
class Beam:
    def margin(self, x):
        load = self.load
        load += x
        return load
beam = Beam()
beam.load = 3
""",
    "attribute sum": """
load = 3
class Beam:
    def margin(self, state):
        state.load += load
        return state.load
beam = Beam()
""",
}


@pytest.mark.parametrize("source", HIDDEN.values(), ids=HIDDEN)
def test_a_change_is_seen_in_any_kind_of_class_and_is_not_taken_for_a_tally(model_in, tmp_path, source):
    source += "def g(x): return beam.margin(x)\n"
    first, again, changed = (
        identity_of(model_in(tmp_path / f"{number}.py", text)).key
        for number, text in enumerate([source, source, source.replace("3", "4")])
    )
    assert first == again != changed


def test_other_files_are_no_store_and_stay_as_they_are(tmp_path):
    text, foreign, newer = (tmp_path / name for name in ("text", "foreign", "newer"))
    text.write_text("my thesis " * 100)
    rs.estimate(plain(), "form", store=newer)
    for path, statement in ((foreign, "CREATE TABLE mine (a)"), (newer, "PRAGMA user_version = 2")):
        with contextlib.closing(sqlite3.connect(path)) as database:
            database.execute(statement)
    for path, message in ((text, "not a database"), (foreign, "something else"), (newer, "upgrade")):
        before = path.read_bytes()
        with pytest.raises(rs.SettingsError, match=message):
            rs.estimate(plain(), "form", store=path)
        assert path.read_bytes() == before


def run_once(program):
    program.bind({"R": None, "S": 2}, ["k"])
    return program.value({"R": np.array([4.0]), "S": np.array([[0.25, 0.5]]), "k": 0.1})[0]


@posix
def test_a_program_gives_the_formulas_result(tmp_path):
    (tmp_path / "solver.awk").write_text('{ printf "step 1\\nstrength = %.12e kN\\n", $1 * sqrt($2) }')
    program = rs.Program(
        "awk -f solver.awk input.txt",
        template="{{k}} {{ R:.15e }}\n",
        pattern=r"strength = (\S+)",
        formula="output - sum(S)",
        base=tmp_path,
        work="runs",
    )
    found, exact = (
        rs.estimate(item, rs.FORM(starts=1)) for item in (FORMULA.replace(limit_state=program), FORMULA)
    )
    for key, estimate in exact.quantities.items():
        assert found.quantities[key].value == pytest.approx(estimate.value, rel=1e-3)
    assert not list((tmp_path / "runs").iterdir())


@posix
def test_a_programs_files_and_arguments(tmp_path):
    (tmp_path / "mesh").write_text("1.5D+01")
    copying = rs.Program(
        ["cp", "mesh", "out"], template="{{R}}", files=["mesh"], output_file="out", base=tmp_path
    )
    assert run_once(copying) == 15
    assert run_once(rs.Program("cat case/input", template="{{R}}", input_file="case/input")) == 4
    echo = rs.Program(
        "echo $HOME ; {{S}} > {{S[1]:.2f}}", pattern=r"^\$HOME ; 0.25 0.5 > (0.50)$", work=tmp_path, keep=True
    )
    assert run_once(echo) == 0.5
    assert len(list(tmp_path.glob("relsens-*"))) == 1


@posix
@pytest.mark.parametrize(
    ("script", "options", "message"),
    [
        ("echo 1; echo singular >&2; exit 3", {}, "status 3, saying 'singular'"),
        ("echo 1; echo took 3 s", {}, "'took 3 s' is not a number"),
        ("echo NaN", {}, "not a number"),
        ("true", {}, "no output"),
        ("echo 1", {"output_file": "out"}, "no file 'out'"),
        ("echo 1", {"pattern": "u = (.*)"}, "does not match"),
    ],
)
def test_a_failed_program_is_reported_with_its_input_and_folder(tmp_path, script, options, message):
    with pytest.raises(rs.ModelError, match=f"R = 4.0.*{message}.*kept: {tmp_path}"):
        run_once(rs.Program(["sh", "-c", script], template="{{R}}", work=tmp_path, **options))
    assert next(tmp_path.glob("*/input.txt")).read_text() == "4.0"


linux = pytest.mark.skipif(sys.platform != "linux", reason="needs setsid and /proc")


@pytest.mark.parametrize(
    "start",
    [
        pytest.param("sleep 60 & echo $! > pid", marks=posix, id="child"),
        pytest.param("(sleep 60 & echo $! > pid)", marks=posix, id="orphan"),
        pytest.param(
            "(cd /; setsid nohup sleep 60 >/dev/null 2>&1 & echo $! > $OLDPWD/pid)", marks=linux, id="daemon"
        ),
        pytest.param(
            "(env -i setsid sleep 60 >/dev/null 2>&1 & echo $! > pid)", marks=linux, id="no environment"
        ),
    ],
)
def test_a_time_out_ends_all_that_the_program_started_and_nothing_else(tmp_path, start):
    program = rs.Program(["sh", "-c", f"{start}; sleep 60"], template="{{R}}", timeout=0.5, work=tmp_path)
    with subprocess.Popen(["sleep", "60"], cwd=tmp_path) as bystander:
        with pytest.raises(rs.ModelError, match=r"time-out of 0\.5 s"):
            run_once(program)
        has_survived = bystander.poll() is None
        bystander.kill()
    assert has_survived
    with contextlib.suppress(psutil.NoSuchProcess):
        child = psutil.Process(int(next(tmp_path.glob("*/pid")).read_text()))
        for _ in range(100):
            if child.status() == psutil.STATUS_ZOMBIE:
                return
            time.sleep(0.05)
        child.kill()
        pytest.fail("The child still runs.")


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_output_in_any_common_encoding(encoding, line_end):
    text = as_text(line_end.join(["Träger “A”", "Fläche = 12.5 mm²", "-1.25", ""]).encode(encoding))
    assert number_in(text, r"^Fläche = (\S+) mm²$") == 12.5
    assert number_in(text, None) == -1.25


def test_output_that_mixes_encodings():
    assert number_in(as_text(b"\x81 20 \xb0C\n" + "σ = 3.5".encode()), r"°C\nσ = (\S+)") == 3.5


@pytest.mark.parametrize(
    ("written", "pattern", "number"),
    [
        ("0.1234-100", None, 0.1234e-100),
        ("-.1234+101", None, -0.1234e101),
        ("1.5d-3", None, 1.5e-3),
        ("1.5Q+03", None, 1500),
        ("−2.5", None, -2.5),
        ("-Infinity", None, -math.inf),
        ("u = 0.1234-100 m", r"u = ([\d.]+)", 0.1234e-100),
        ("u = 1.5D+03 m", r"u = ([-+\d.E]+)", 1500),
        ("u = 1.5E-03 m", r"u = ([\d.E]+)", 1.5e-3),
        ("u = 1e-05 m", r"u = ([\d.]+)", 1e-5),
        ("u = -2E+06", r"u = (-?\d+)", -2e6),
        ("12,0.5", r"^([\d.]+)", 12),
        ("12,5", r"^([\d.]+),", 12),
        ("  0.1234-100.2500", r"^ *(\d\.\d{4})", 0.1234),
    ],
)
def test_numbers_as_programs_print_them(written, pattern, number):
    assert number_in(written, pattern) == number


@pytest.mark.parametrize(
    ("written", "message"),
    [("*******", "too wide"), ("1,5", "decimal point"), ("2024-100", "pattern"), ("1.5-2", "pattern")],
)
def test_what_only_looks_like_a_number_is_refused(written, message):
    with pytest.raises(rs.ModelError, match=message):
        number_in(written, None)


@pytest.mark.parametrize("written", ["u = 1,5 mm", "u = -0,25.", "u = 12,5E-03", "u = 1,250", "u = 1,234.5"])
def test_a_pattern_that_stops_at_a_comma_does_not_cut_the_number(written):
    with pytest.raises(rs.ModelError, match="decimal point"):
        number_in(written, r"u = (-?[\d.]+)")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"command": "no-such-solver"}, "no program"),
        ({"template": "{{r}}"}, "Did you mean 'R'"),
        ({"template": "{{S[2]}}"}, "placeholder"),
        ({"template": "{{R:q}}"}, "placeholder"),
        ({"template": "{R}"}, "gets no input"),
        ({"pattern": "u = .*"}, "one group"),
        ({"output_file": "../out"}, "within the working folder"),
        ({"files": ["absent"]}, "no file"),
        ({"timeout": 0}, "positive"),
        ({"pattern": False}, "must be text"),
        ({"keep": "false"}, "true or false"),
        ({"base": None}, "base must be"),
    ],
)
def test_a_program_is_checked_before_it_runs(options, message):
    with pytest.raises(rs.ProblemError, match=message):
        FORMULA.replace(
            limit_state=rs.Program(**{"command": [sys.executable], "template": "{{R}}"} | options)
        )


@pytest.mark.parametrize(
    "table",
    [
        'function = "beam.py:g"',
        'function = "beam:g"',
        f"command = ['{sys.executable}', '-S', 'beam.py', '{{{{x}}}}']",
    ],
)
def test_a_file_runs_code_only_when_allowed(tmp_path, table):
    ran, path = tmp_path / "ran", tmp_path / "problem.toml"
    (tmp_path / "beam.py").write_text(f"open({str(ran)!r}, 'w').close()\nprint(2)\ndef g(x): return float(2)")
    path.write_text(f"[model]\n{table}\n[variables]\nx = {{ distribution = 'normal', mean = 0, std = 1 }}")
    for read in (lambda: rs.load(path), lambda: rs.loads(path.read_text())):
        with pytest.raises(rs.ProblemError, match="--allow-code"):
            read()
    assert not ran.exists()
    (tmp_path / "elsewhere").mkdir()
    rs.load(path, allow_code=True).save(copy := tmp_path / "elsewhere" / "copy.toml")
    assert rs.load(copy, allow_code=True).limit_state.value({"x": np.ones(2)}).tolist() == [2, 2]
    assert ran.exists()
    assert "function" not in table or '"../beam.py:g"' in copy.read_text()
