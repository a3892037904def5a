import re
from pathlib import Path

import pytest
from hypothesis import given, settings, strategies as st
from scipy import stats

import relsens as rs
from relsens import limits
from relsens.files.naming import SCIPY_NAMES

REFUSED = Path(__file__).parents[2] / "problems" / "refused"
CLEAN = """format = 1
title = "Träger"
limit_state = "k*R - S*2"

[parameters]
k = 1.5

[variables]
R = { distribution = "lognormal", mean = 2.1e5, cov = 0.12, unit = "kN/m²" }
S = { distribution = "normal", mean = -3, std = 0.75 }

[[correlation]]
between = ["R", "S"]
rho = -0.2
"""

EXPECTED = {
    "impossible-correlation": r"between a and b .*lowest is -0\.5 ",
    "indefinite-after-nataf": "not positive definite after the Nataf transformation",
    "negative-std": "'a': std must be positive",
    "not-a-formula": "no attribute access or strings",
    "undefined-region": r"NaN\) at 1[567]% of .* at a = -",
    "unknown-name": "'resistence'.*Did you mean 'resistance'",
}


@pytest.mark.parametrize("path", sorted(REFUSED.glob("*.toml")), ids=lambda path: path.stem)
def test_refused_files_get_the_error_that_their_comment_describes(path):
    with pytest.raises(rs.RelsensError, match=EXPECTED[path.stem]):
        rs.estimate(rs.load(path), rs.MonteCarlo(samples=10_000), rng=0)


@pytest.mark.parametrize("method", [key for key, item in rs.METHODS.items() if "samples" in item.declared()])
def test_no_sampling_method_counts_an_undefined_point(method):
    problem = rs.load(REFUSED / "undefined-region.toml")
    expected = rs.METHODS[method].objection(problem)
    with pytest.raises(rs.RelsensError, match=re.escape(expected) if expected else r"NaN\) at .*%.* a = -"):
        rs.estimate(problem, method, rng=0)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends(tmp_path, encoding, end):
    path = tmp_path / "problem.toml"
    path.write_bytes(CLEAN.replace("\n", end).encode(encoding))
    assert rs.dumps(rs.load(path)) == rs.dumps(rs.loads(CLEAN))


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("k*R - S*2", "k·R − S×2"),
        ("-0.2", "−0.2"),
        ("2.1e5", "2.1×10⁵"),
        ("2.1e5", "2.1 · 10^5"),
        ('"lognormal"', '"Log-Normal"'),
        ('"normal"', '"GAUSSIAN"'),
        ("k = 1.5", "k\u00a0=\u00a01.5  # it's −1.5 \"elsewhere"),
        ("format = 1\n", ""),
    ],
)
def test_pasted_text_means_the_same(old, new):
    assert rs.loads(CLEAN.replace(old, new)) == rs.loads(CLEAN)


def test_a_markdown_fence_is_dropped():
    assert rs.loads(f"```toml\n{CLEAN}```\n") == rs.loads(CLEAN)


def test_greek_keys_and_dotted_references_need_no_quotes():
    text = CLEAN.replace("k*", "β*").replace("k =", "β =") + "[reference]\nR.mean = [1, 0.1]"
    problem = rs.loads(text)
    assert problem.parameters == {"β": 1.5}
    assert problem.reference == {"R.mean": (1, 0.1)}
    assert "reference" not in rs.dumps(problem.with_values({"β": 2}))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("limit_state", "limitstate", "Unknown key 'limitstate'.*Did you mean 'limit_state'"),
        ("[parameters]", "[parameter]", "Did you mean 'parameters'"),
        ("std =", "stdev =", "'S'.*Did you mean 'std'"),
        ("rho =", "roh =", r"\[correlation\].*Did you mean 'rho'"),
        ('distribution = "normal"', 'distributon = "normal"', "Did you mean 'distribution'"),
        ('"normal"', '"nromal"', "Did you mean 'normal'"),
        ('"normal"', '"pareto"', "Did you mean 'scipy.pareto'"),
        ('"normal"', '"scipy.levy_stable"', "unknown distribution"),
        ('"normal"', '"scipy.t"', "takes df, and optionally loc and scale"),
        ("format = 1", "format = 2\nnovelty = 1", "upgrade"),
        ("format = 1", 'format = "1"', "format must be 1"),
        ("k = 1.5", "k = 1,5", "line 6.*decimals with a point"),
        ("k = 1.5", "k = nan", "finite"),
        ("k = 1.5", f"k = 1{'0' * 5000}", "not valid TOML"),
        ("k = 1.5", "k = true", "finite"),
        ("0.12", "12%", "percentage as a fraction"),
        ('"Träger"', "“Träger”", "straight quotes"),
        ('"Träger"', "3", "title must be text"),
        ('limit_state = "k*R - S*2"', "", "no limit_state"),
        (
            'limit_state = "k*R - S*2"\n\n[parameters]',
            '[parameters]\nlimit_state = "R"',
            "above the first table",
        ),
        ("[[correlation]]", "[correlation]", "double brackets"),
        ('["R", "S"]', '["R"]', "two variables"),
        ("rho = -0.2", 'rho = 0.1\n[[correlation]]\nbetween = ["R", "S"]\nrho = 0.2', "twice"),
        ("S = {", "T = 3\nS = {", r"'T'.*belongs under \[parameters\]"),
        ("k = 1.5", "k = " + "[" * 5000, "nests too deeply"),
        ("k = 1.5", "k" + ".k" * 100_000 + " = 1", "too many dotted parts"),
        ("k = 1.5", "#" * limits.FILE_BYTES, "too large"),
        ("rho = -0.2", "rho = 0" + "\n[[level]]\nlimit_state = 'R'\ncost = 1" * 21, "20 levels"),
        ("[parameters]", '[model]\nfunction = "a.py:g"\n[parameters]', "keep one"),
    ],
    ids=lambda text: text[:20],
)
def test_a_fault_is_named(old, new, message):
    with pytest.raises(rs.ProblemError, match=message):
        rs.loads(CLEAN.replace(old, new))


def test_a_server_can_limit_the_time_of_setting_up():
    variables = (f"x{i} = {{ distribution = 'gamma', mean = {5 + i}, std = 1 }}" for i in range(500))
    pairs = (f"[[correlation]]\nbetween = ['x{i}', 'x{i + 1}']\nrho = 0.1" for i in range(499))
    with pytest.raises(rs.ProblemError, match=r"more than 0\.2 seconds"):
        rs.loads("\n".join(["limit_state = 'x0'\n[variables]", *variables, *pairs]), seconds=0.2)


def test_files_that_cannot_be_read_or_written(tmp_path):
    with pytest.raises(rs.ProblemError, match=r"code page is ambiguous.*line 2"):
        rs.loads(CLEAN.replace("Träger", "Балка").replace("²", "").encode("cp1251"))
    with pytest.raises(rs.ProblemError, match="UTF-8, but line 15 is not"):
        rs.loads(CLEAN.encode() + b"# \xe9")
    with pytest.raises(rs.ProblemError, match=r"not a text file|cannot be read as text"):
        rs.loads(bytes(range(256)))
    for path in (tmp_path, tmp_path / "absent" / "problem.toml"):
        with pytest.raises(rs.ProblemError, match="Cannot read"):
            rs.load(path)
        with pytest.raises(rs.ProblemError, match="Cannot write"):
            rs.save(rs.example("linear"), path)


def test_a_refused_save_leaves_the_old_file(tmp_path):
    path = tmp_path / "problem.toml"
    rs.example("linear").save(path)
    with pytest.raises(rs.ProblemError, match="Python code"):
        rs.save(rs.example("linear").replace(limit_state=lambda u: 3 - u), path)
    assert rs.load(path) == rs.example("linear")
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize("name", ["cantilever-system", "correlated", "hundred-correlated", "shear-frame"])
def test_examples_keep_their_references(name):
    problem = rs.example(name)
    again = rs.loads(rs.dumps(problem))
    assert (again, again.reference, again.source) == (problem, problem.reference, problem.source)


def test_levels_and_scipy_distributions():
    problem = rs.Problem(
        variables={"X": stats.t(5, scale=2), "Y": rs.ScipyDistribution(stats.gumbel_l(), size=3, unit="m")},
        expressions={"load": "X + sum(Y)"},
        limit_state="9 - load - 0.1*X^2",
        levels=[rs.Level("9 - load", 0.1)],
    )
    assert rs.loads(rs.dumps(problem)) == problem
    assert all(isinstance(getattr(stats, name), stats.rv_continuous) for name in SCIPY_NAMES)


names = st.text("eEIxβλÄ_1", min_size=1, max_size=4).filter(str.isidentifier)
texts = st.text("a \"'\\#[]{}=,\n\r\t\x00\x1b\x7f\x85\u2028\ufeff−×²😀", max_size=12)
positive = st.floats(1e-9, 1e12)
options = {"unit": texts, "size": st.none() | st.integers(1, 4)}
marginals = (
    st.builds(rs.Normal, mean=st.floats(-1e12, 1e12), std=positive, **options)
    | st.builds(rs.Lognormal, mean=positive, cov=st.floats(0.01, 1), **options)
    | st.builds(rs.Gumbel, loc=positive, scale=positive, **options)
    | st.builds(rs.Beta, alpha=st.floats(1, 9), beta=st.floats(1, 9), upper=positive, **options)
    | st.builds(rs.Exponential, rate=positive, **options)
)


@settings(max_examples=40, derandomize=True, deadline=None, database=None)
@given(
    st.dictionaries(names, marginals, min_size=1, max_size=3),
    st.floats(-1e99, 1e99),
    st.floats(-0.9, 0.9),
    texts,
)
def test_saving_then_loading_changes_nothing(variables, value, rho, title):
    terms = [f"sum({name})" if item.size else name for name, item in variables.items()]
    problem = rs.Problem(
        title=title,
        variables=variables | {"first_one": rs.Normal(mean=0, std=1), "second_one": rs.Normal(mean=1, cov=1)},
        parameters={"parameter": value},
        correlations={("second_one", "first_one"): rho},
        expressions={"all_of_them": " +\n".join(terms)},
        limit_state="parameter - all_of_them",
    )
    again = rs.loads(rs.dumps(problem).encode())
    assert (again, again.title) == (problem, title)
