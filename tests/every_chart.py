"""One of every chart, from small runs."""

from functools import cache
from pathlib import Path

import numpy as np

import relsens as rs
from relsens.teaching.point_sets import compare_sets
from relsens.teaching.smoothing_choice import error_map
from relsens.teaching.turning import turning
from relsens_dashboard import charts


@cache
def run(example, method, **settings):
    return rs.estimate(rs.example(example), rs.METHODS[method](**settings), rng=0)


def beam():
    return run("cantilever-displacement", "importance", samples=1000)


def linear():
    return run("linear", "importance", samples=2000)


def particles():
    return run("linear", "moving-particles", samples=200, burn_in=3)


def layered():
    return run("linear-levels", "multilevel", samples=300, burn_in=3)


def fit():
    return run("shear-frame", "first-excursion", samples=100, estimator="exponential-fit")


@cache
def errors():
    return rs.convergence(rs.example("exponential"), samples=(64, 256, 1024), repeats=4, rng=0)


@cache
def design():
    return rs.optimize(rs.example("cantilever-yield"), "w*t", {"w": (2, 3), "t": (3, 5)}, beta=3, rng=0)


def forest():
    others = [run("cantilever-displacement", method) for method in ("form", "sorm")]
    return charts.forest([*others, beam(), run("cantilever-displacement", "monte-carlo", samples=100)])


def over_time():
    problem = rs.load(Path(__file__).parent / "problems" / "existing" / "proven-service.toml")
    return charts.over_time(rs.estimate(problem, rs.Auto(samples=128), rng=0), target=3.1)


def field(at):
    c = rs.Lognormal(mean=40, std=8, at=at, correlation="gaussian", length=5, unit="kPa")
    return charts.field(
        rs.estimate(rs.Problem(variables={"c": c}, limit_state="mean(c[15:20]) - 24"), "form")
    )


def tangents():
    problems = [rs.example("linear").with_values({"beta": beta}) for beta in (2, 3, 4)]
    return charts.tangents([rs.estimate(problem, "form") for problem in problems], "beta")


def sweep():
    method = rs.ImportanceSampling(samples=100)
    return charts.sweep(rs.sweep(rs.example("cantilever-yield"), "w", [2.2, 2.4, 2.7], method=method, rng=0))


# By the name of the function, and after a space that of the view.
CHARTS = {
    "tornado": lambda: charts.tornado(run("exponential", "importance", samples=500), truth=True),
    "importance": lambda: charts.importance(beam(), rs.sobol_indices(beam(), rng=0)),
    "design_point": lambda: charts.design_point(run("cantilever-system", "form")),
    "probability_paper": lambda: charts.probability_paper(rs.fit([24.1, 27.9, 22.6, 31.4, 25.3, 26.8, 34.0])),
    "field": lambda: field("linspace(0, 20, 41)"),
    "field plane": lambda: field(["linspace(0, 20, 12)"] * 2),
    "forest": forest,
    "repeats": lambda: charts.repeats(
        rs.calibrate(rs.example("linear"), rs.MonteCarlo(samples=30_000), seeds=range(30))
    ),
    "modes": lambda: charts.modes(run("cantilever-system", "form")),
    "limit_state": lambda: charts.limit_state(rs.example("saddle")),
    "points": lambda: charts.limit_state(beam()) * charts.points(beam(), beam().sample.u[:300], label="mine"),
    "samples": lambda: charts.samples(beam()),
    "samples physical": lambda: charts.samples(beam(), variables=("X", "Y")),
    "crossings": lambda: charts.crossings(run("exponential", "line", samples=40), "c"),
    "point_sets": lambda: charts.point_sets(compare_sets(rs.example("exponential"), 64, replicates=2)),
    "sweep": sweep,
    "tangents": tangents,
    "over_time": over_time,
    "turning": lambda: charts.turning(
        turning(rs.example("hyperplane"), np.array([[1, 1], [-1, 1]]) / 2**0.5, [5, 20, 45]), "beta"
    ),
    **{
        f"smoothing {view}": lambda view=view: charts.smoothing(linear(), "beta", view=view)
        for view in ("errors", "estimate", "kernel", "samples")
    },
    **{
        f"convergence {view}": lambda view=view: charts.convergence(errors(), view=view)
        for view in ("samples", "calls", "honesty", "rates")
    },
    "error_map": lambda: charts.error_map(error_map(rs.example("linear"), "beta", "monte-carlo")),
    "learning": lambda: charts.learning(run("exponential", "active-learning", max_calls=25)),
    "thresholds": lambda: charts.thresholds(particles(), run("linear", "subset", samples=500)),
    "moves": lambda: charts.moves(particles()),
    **{
        f"levels {view}": lambda view=view: charts.levels(layered(), view=view)
        for view in ("error", "variance", "cost", "envelope")
    },
    "design_plane": lambda: charts.design_plane(design()),
    "design_search": lambda: charts.design_search(design()),
    "factor_calibration": lambda: charts.factor_calibration(
        rs.calibrate_factors(
            [rs.example("linear").with_values({"u.std": std}) for std in (1, 1.2)],
            {"beta": (1, 6)},
            beta=3,
            rng=0,
        )
    ),
    "responses": lambda: charts.responses(rs.dynamics.failing_history(rs.example("shear-frame"), rng=0)),
    "indices": lambda: charts.indices(fit()),
    "exponential_fit": lambda: charts.exponential_fit(fit()),
    "bootstrap": lambda: charts.bootstrap(fit(), "k1"),
}
