"""Active learning on black boxes: python benchmarks/active_learning.py [PART ...] [--seeds N]

examples  the built-in examples of up to 20 variables
gallery   the problems of tests/gallery.py with up to 20 variables and no jumps
further   those of tests/further_problems.py with up to 20 variables, and six harder ones
hidden    a steep mode that leaves no trace until it is near
beam      the finite-element beam in 100 calls, clean and flawed
solvers   models that yield, give up, have many pieces or ripple, in 100 calls; CalculiX too if it is installed
pystra    calls beside those of Pystra 2, which must be installed and needs Python 3.12
process   our Gaussian process beside scikit-learn's, which needs the extra `peers`
"""

import argparse
import re
import shutil
import sys
import time
import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np

import relsens as rs
from relsens.formatting import percent, text_table
from relsens.model.model import Model
from relsens.surrogates.coordinates import Coordinates
from relsens.surrogates.fitting import fit
from relsens.teaching.learning import as_black_box

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
import further_problems
import gallery
import nonlinear_solvers
import tapered_beam

# name: (variables, formula, the variable that k multiplies)
HARDER = {
    "truss": (
        {
            **dict.fromkeys(("E1", "E2"), rs.Lognormal(mean=2.1e11, cov=0.1)),
            "A1": rs.Lognormal(mean=2e-3, cov=0.1),
            "A2": rs.Lognormal(mean=1e-3, cov=0.1),
            **{f"P{index}": rs.Gumbel(mean=5e4, cov=0.15) for index in range(1, 7)},
        },
        "0.12 - (36*(P1 + P6) + 100*(P2 + P5) + 140*(P3 + P4))/(E1*k*A1)"
        " - sqrt(2)*(2*(P1 + P6) + 6*(P2 + P5) + 10*(P3 + P4))/(E2*A2)",
        "A1",
    ),
    "borehole": (
        {
            "w": rs.Normal(mean=0.1, std=0.0162),
            "r": rs.Lognormal(log_mean=7.71, log_std=1.0056),
            "Tu": rs.Uniform(lower=63070, upper=115600),
            "Tl": rs.Uniform(lower=63.1, upper=116),
            "Hu": rs.Uniform(lower=990, upper=1110),
            "Hl": rs.Uniform(lower=700, upper=820),
            "L": rs.Uniform(lower=1120, upper=1680),
            "K": rs.Uniform(lower=9855, upper=12045),
        },
        "190 - 2*pi*Tu*(Hu - Hl)/(log(r/abs(k*w))*(1 + Tu/Tl) + 2*L*Tu/((k*w)^2*K))",
        "w",
    ),
    "three-mechanisms": (
        {
            **{f"M{index}": rs.Lognormal(mean=134.9, cov=0.1) for index in range(1, 6)},
            "H": rs.Lognormal(mean=50, cov=0.3),
            "V": rs.Lognormal(mean=40, cov=0.3),
        },
        "min(M1 + M2 + M4 + M5 - 5*k*H, M1 + 2*M3 + 2*M4 + M5 - 5*k*H - 5*V, M2 + 2*M3 + M4 - 5*V)",
        "H",
    ),
    "four-in-parallel": (
        further_problems.standard(*"abcde"),
        "max(2.677 - a - k*b, 2.5 - k*b - c, 2.323 - c - d, 2.25 - d - e)",
        "b",
    ),
    "two-slopes": (
        further_problems.XY,
        "min(where(k*x <= 3.5, 0.85 - 0.1*k*x, 4 - k*x), where(y <= 2, 2.3 - y, 0.5 - 0.1*y))",
        "x",
    ),
    "rastrigin": (further_problems.XY, "10 - (k*x)^2 + 5*cos(2*pi*k*x) - y^2 + 5*cos(2*pi*y)", "x"),
}


class Case(NamedTuple):
    problem: rs.Problem
    truth: dict
    """(value, standard error) for Pf, the main distribution derivative, and then the design parameters."""


def case_of(problem, known=()):
    """The truth is what is `known`, and otherwise a long run of sampling on the formula."""
    sampled = rs.estimate(problem, rs.Auto(target_cov=0.003, max_calls=1_000_000), rng=0)
    found = {key: (item.value, item.stderr) for key, item in sampled.quantities.items()} | dict(known)
    main = next(key for key in sampled.ranking().value if key not in problem.parameters)
    return Case(as_black_box(problem), {key: found[key] for key in ("pf", main, *problem.parameters)}), found


def scaled_case(problem, variable, known=()):
    """For a problem in which k multiplies `variable` wherever it stands."""
    case, found = case_of(problem, known)
    # Scaling a variable scales these parameters, whose derivatives may be more precise than k's own.
    names = ("mean", "std", "scale")
    if parts := [key for name in names if (key := f"{variable}.{name}") in problem.keys]:
        sizes, (values, stderrs) = (
            [problem.values[key] for key in parts],
            np.transpose([found[key] for key in parts]),
        )
        by_scores = (sizes @ values, np.abs(sizes) @ stderrs)
        case.truth["k"] = min(case.truth["k"], by_scores, key=lambda pair: pair[1])
    return case


def small(problems):
    return ((name, problem) for name, problem in problems if problem.dimension <= 20)


def example_cases():
    for name, problem in small((name, rs.example(name)) for name in rs.EXAMPLES):
        yield name, case_of(problem, problem.reference)[0]


def gallery_cases():
    """Each gets a further design parameter k that multiplies its first variable."""
    names = [name for name in gallery.NAMES if name not in gallery.JUMPING]
    for name, stated in small((name, gallery.problem(name)) for name in names):
        first = next(iter(stated.variables))
        text = re.sub(rf"\b{first}\b", f"(k*{first})", stated.limit_state.text)
        problem = stated.replace(limit_state=text, parameters={**stated.parameters, "k": 1.0})
        yield name, scaled_case(problem, first, stated.reference)


def further_cases():
    for name, problem in small((name, further_problems.problem(name)) for name in further_problems.NAMES):
        yield name, case_of(problem)[0]
    for name, (variables, text, scaled) in HARDER.items():
        yield (
            name,
            scaled_case(rs.Problem(variables=variables, parameters={"k": 1.0}, limit_state=text), scaled),
        )


def hidden_cases():
    """Each mode has the probability Φ(−3), and the second hides until g₂ < g₁."""
    p, density = gallery.Φ(-3), gallery.φ(3)
    truth = {"pf": (2 * p - p * p, 0), "u1.mean": (density * (1 - p), 0), "k": (3 * density * (1 - p), 0)}
    variables = {f"u{i}": gallery.normal() for i in range(1, 9)}
    functions = {
        "along u2": lambda k, u1, u2, **_: np.minimum(3 - k * u1, 20 * (3 - u2)),
        "along u2 + … + u8": lambda k, u1, **u: np.minimum(3 - k * u1, 20 * (3 - sum(u.values()) / 7**0.5)),
    }
    for name, g in functions.items():
        yield name, Case(rs.Problem(variables=variables, parameters={"k": 1.0}, limit_state=g), truth)


def beam_cases():
    for flaw in tapered_beam.FLAWS:
        problem = tapered_beam.problem(flaw)
        yield flaw, Case(problem, dict(problem.reference))


def solver_cases():
    models = {
        "yielding tie": nonlinear_solvers.yielding_tie(),
        "portal frame": nonlinear_solvers.portal_frame(),
        "peak over time": nonlinear_solvers.peak_over_time(),
        "pass or fail": nonlinear_solvers.pass_or_fail(),
    }
    if shutil.which("ccx"):
        models["CalculiX truss"] = nonlinear_solvers.calculix_truss()
    for name, (problem, truth) in models.items():
        yield name, Case(problem, {key: (value, 0) for key, value in truth.items()})


class Run(NamedTuple):
    errors: list
    covers: list
    warned: bool
    calls: int
    failed_calls: int
    seconds: float


def run(case, method, seed):
    started = time.process_time()
    result = rs.estimate(case.problem, method, rng=seed)
    seconds, errors, covers = time.process_time() - started, [], []
    for key, (value, stderr) in case.truth.items():
        if (found := result.quantities.get(key)) is None:  # no failure was found, so there is no derivative
            found = rs.Estimate(0.0, 0.0, "none")
        lower, upper = found.interval()
        # Near 1, Pf is judged by its complement. The reference's own error widens the interval.
        errors.append((found.value - value) / (min(value, 1 - value) if key == "pf" else abs(value)))
        covers.append(abs(found.value - value) <= np.hypot((upper - lower) / 2, 1.96 * stderr))
    return Run(errors, covers, bool(result.warnings), result.calls, result.failed_calls, seconds)


def study(cases, seeds, **settings):
    rows = [["problem", "d", "calls", "most", "Pf", "distribution", "design", "all cover", "warned", "s"]]
    everything, on_target = [], 0
    for name, case in cases:
        runs = [run(case, rs.ActiveLearning(**settings), seed) for seed in seeds]
        pf, main, *design = np.sqrt(np.mean([np.square(item.errors) for item in runs], axis=0))
        on_target += max(pf, main) <= 0.05 and max(design, default=0) <= 0.1
        calls = [item.calls for item in runs]
        counts = sum(all(item.covers) for item in runs), sum(item.warned for item in runs)
        cells = (
            name,
            case.problem.dimension,
            f"{np.median(calls):.0f}",
            max(calls),
            *map(percent, (pf, main, max(design, default=0))),
        )
        rows.append([*map(str, (*cells, *counts)), f"{np.mean([item.seconds for item in runs]):.1f}"])
        print(*rows[-1], file=sys.stderr, flush=True)
        everything += runs
    silent = [item for item in everything if not item.warned]
    print(text_table(rows))
    print(
        f"RMS errors over {len(seeds)} seeds; design is the worst parameter. {on_target} of {len(rows) - 1} problems "
        f"are within 5%, 5% and 10%.\nMedian: {np.median([item.calls for item in everything]):.0f} calls and "
        f"{np.median([item.seconds for item in everything]):.1f} s of processor time. "
        f"Warned: {percent(1 - len(silent) / len(everything))}. All intervals cover, or warned: "
        f"{percent(np.mean([item.warned or all(item.covers) for item in everything]))}. "
        f"Calls that failed: {sum(item.failed_calls for item in everything)}."
    )
    for label, part in (("Pf", slice(1)), ("distribution", slice(1, 2)), ("design", slice(2, None))):
        covers = [own for item in silent for own in item.covers[part]]
        worst = max((abs(own) for item in silent for own in item.errors[part]), default=0)
        print(
            f"Without a warning, {label}: {sum(covers)} of {len(covers)} cover; worst error {percent(worst)}"
        )


def beside_pystra(seeds):
    """Pystra's default, AK-MCS, learns on a Monte Carlo sample, so these problems have a Pf above 1e-3."""
    import pystra
    from pystra.active_learning import ActiveLearning

    problems = {
        name: rs.example(name) for name in ("cantilever-yield", "cantilever-displacement", "roof-truss")
    }
    problems["two-units"] = gallery.problem("two-units")
    rows = [
        [
            "problem",
            "relsens: calls for Pf",
            "with all derivatives",
            "error",
            "s",
            "Pystra: calls",
            "error",
            "s",
        ]
    ]
    for name, problem in problems.items():
        ours, theirs, truth = [], [], problem.reference["pf"].value
        for seed in seeds:
            started = time.process_time()
            result = rs.estimate(as_black_box(problem), rs.ActiveLearning(), rng=seed)
            ours.append(
                (len(result.details.calls), result.calls, result.pf.value, time.process_time() - started)
            )
            model, variables, started = Model.of(problem), pystra.StochasticModel(), time.process_time()
            for index in range(problem.dimension):
                variables.add_variable(pystra.Normal(f"u{index}", 0, 1))
            g = pystra.LimitState(lambda model=model, **u: model.values(np.column_stack(list(u.values()))))
            with warnings.catch_warnings(action="ignore"):
                found = ActiveLearning(
                    variables, g, n_candidates=20_000, n_estimation=500_000, max_iterations=100, rng=seed
                ).run()
            theirs.append((model.calls, found.failure_probability, time.process_time() - started))
        rows.append([name])
        for runs in (np.array(ours), np.array(theirs)):
            error = np.sqrt(np.mean((runs[:, -2] / truth - 1) ** 2))
            rows[-1] += [
                *(f"{count:.0f}" for count in np.median(runs[:, :-2], axis=0)),
                percent(error),
                f"{runs[:, -1].mean():.1f}",
            ]
    print(text_table(rows), "\n")


def beside_scikit_learn():
    """One refit of a like kernel from the last length scales, and predictions with their errors at 4,096 points."""
    from sklearn.gaussian_process import GaussianProcessRegressor, kernels

    rows, rng = (
        [["variables", "calls", "fit: ours", "scikit-learn", "predict: ours", "scikit-learn"]],
        np.random.default_rng(0),
    )
    for dimension, count in ((2, 30), (6, 60), (20, 150)):
        problem = rs.Problem(
            variables={"x": gallery.normal(dimension)}, limit_state="3 - sum(sin(0.5*x)) - 0.02*sum(x)^2"
        )
        model = Model.of(problem)
        coordinates, x, new = (
            Coordinates(model),
            2 * rng.standard_normal((count, dimension)),
            rng.standard_normal((4096, dimension)),
        )
        g, first = model.values(x), fit(coordinates, x[:-4], model.values(x[:-4]), None, search=True)
        kernel = kernels.ConstantKernel(first.hyper.stationary) * kernels.RBF(first.hyper.lengths)
        theirs = GaussianProcessRegressor(
            kernel
            + kernels.ConstantKernel() * kernels.DotProduct()
            + kernels.WhiteKernel(1e-7, (1e-12, 1e-2))
        )
        times = [time.process_time()]
        ours = fit(coordinates, x, g, first, search=False)
        times.append(time.process_time())
        with warnings.catch_warnings(action="ignore"):
            theirs.fit(x, g / first.unit)
            times.append(time.process_time())
            ours.predict(new)
            times.append(time.process_time())
            theirs.predict(new, return_std=True)
        rows.append(
            [
                str(dimension),
                str(count),
                *(f"{1000 * span:.0f} ms" for span in np.diff([*times, time.process_time()])),
            ]
        )
    print(text_table(rows), "\n")


PARTS = {
    "examples": lambda seeds: study(example_cases(), seeds),
    "gallery": lambda seeds: study(gallery_cases(), seeds),
    "further": lambda seeds: study(further_cases(), seeds),
    "hidden": lambda seeds: study(hidden_cases(), seeds),
    "beam": lambda seeds: study(beam_cases(), seeds, max_calls=100),
    "solvers": lambda seeds: study(solver_cases(), seeds, max_calls=100),
    "pystra": beside_pystra,
    "process": lambda seeds: beside_scikit_learn(),
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("parts", nargs="*", metavar="PART", default=list(PARTS)[:6])
    parser.add_argument("--seeds", type=int, default=10)
    arguments = parser.parse_args()
    for part in arguments.parts:
        PARTS[part](range(100, 100 + arguments.seeds))  # other seeds than the tests use
