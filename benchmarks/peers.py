"""relsens against OpenTURNS and Pystra: pip install ".[peers]", then python benchmarks/peers.py

Every tool has one thread. Times are the best of several runs, taken in turns.
"""

import contextlib
import io
import math
import os
import time

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import numpy as np
import openturns as ot
import pystra

import relsens as rs
from relsens.formatting import text_table

ot.TBB.SetThreadsNumber(1)
ot.Log.Show(ot.Log.NONE)
BEAM = rs.example("cantilever-displacement")
TARGET_RMSE, FINE_RMSE = 0.01, 0.001


def displacement(X, Y, E):
    return 2.5 - 4e6 / (E * 2.4 * 3.9) * np.sqrt((Y / 3.9**2) ** 2 + (X / 2.4**2) ** 2)


class Peer:
    """A problem of normal variables in OpenTURNS, with a symbolic limit state."""

    def __init__(self, problem):
        formula = problem.limit_state.text
        for name, part in problem.limit_state.expressions.items():
            formula = formula.replace(name, f"({part})")
        names = [*problem.variables, *problem.parameters]
        self.symbolic = ot.SymbolicFunction(names, [formula])
        self.values = list(problem.parameters.values())
        self.normal = ot.Normal(
            *zip(*((item.mean, item.std) for item in problem.variables.values()), strict=True)
        )
        self.frozen = list(range(len(problem.variables), len(names)))
        self.latest = None

    def function(self, values=None):
        self.latest = ot.ParametricFunction(self.symbolic, self.frozen, values or self.values)
        return self.latest

    def calls(self):
        """Those of the latest run. The symbolic function does not count what a parametric one asks of it."""
        if not (calls := self.latest.getEvaluationCallsNumber()):
            raise RuntimeError(f"OpenTURNS {ot.__version__} has counted no calls, so its cost is unknown.")
        return calls

    def event(self, values=None):
        return ot.ThresholdEvent(
            ot.CompositeRandomVector(self.function(values), ot.RandomVector(self.normal)), ot.Less(), 0.0
        )

    def design_point(self):
        solver = ot.AbdoRackwitz()
        solver.setStartingPoint(self.normal.getMean())
        form = ot.FORM(solver, self.event())
        form.run()
        return form.getResult().getStandardSpaceDesignPoint()

    def monte_carlo(self, samples):
        return simulate(
            ot.ProbabilitySimulationAlgorithm(self.event(), ot.MonteCarloExperiment()), samples, 10_000
        )

    def importance(self, samples, values=None, centre=None):
        density = ot.Normal(centre or self.design_point(), [1.0] * self.normal.getDimension())
        experiment = ot.ImportanceSamplingExperiment(density)
        algorithm = ot.ProbabilitySimulationAlgorithm(ot.StandardEvent(self.event(values)), experiment)
        return simulate(algorithm, samples, min(samples, 10_000))

    def directional(self, samples, values=None, centre=None):
        return simulate(
            ot.DirectionalSampling(self.event(values), ot.RiskyAndFast(), ot.RandomDirection()),
            samples // 2,
            1,
        )

    def lines(self, samples, values=None, centre=None):
        algorithm = ot.LineSampling(self.event(values), centre, ot.MediumSafe())
        algorithm.setAdaptiveImportantDirection(False)
        algorithm.setSearchOppositeDirection(False)
        return simulate(algorithm, samples, 1)

    def subset(self, samples):
        return simulate(ot.SubsetSampling(self.event()), samples, samples)


def simulate(algorithm, samples, block):
    algorithm.setBlockSize(block)
    algorithm.setMaximumOuterSampling(samples // block)
    algorithm.setMaximumCoefficientOfVariation(0.0)
    algorithm.run()
    return algorithm.getResult().getProbabilityEstimate()


def best_times(*tasks, repeats=15):
    times = np.empty((repeats, len(tasks)))
    for repeat, (column, task) in ((repeat, item) for repeat in range(repeats) for item in enumerate(tasks)):
        started = time.perf_counter()
        task()
        times[repeat, column] = time.perf_counter() - started
    return times.min(axis=0)


def floor(calls):
    """Draw the normals and evaluate g, in batches that fit the cache, and nothing else."""
    rng = np.random.default_rng(0)
    for start in range(0, calls, 20_000):
        z = rng.standard_normal((3, min(20_000, calls - start)))
        displacement(500 + 100 * z[0], 1000 + 100 * z[1], 29e6 + 1.45e6 * z[2])


def pystra_seconds(kind, samples):
    """Timed on 20,000 samples and scaled, since the full count takes long."""
    model, options = pystra.StochasticModel(), pystra.AnalysisOptions()
    for name, item in BEAM.variables.items():
        model.addVariable(pystra.Normal(name, item.mean, item.std))
    options.setSamples(20_000)
    options.target_cov = 0.0
    analysis = kind(
        analysis_options=options, stochastic_model=model, limit_state=pystra.LimitState(displacement)
    )
    with contextlib.redirect_stdout(io.StringIO()):
        return best_times(analysis.run, repeats=1)[0] * samples / 20_000


def equal_samples():
    peer = Peer(BEAM)
    cases = [
        (rs.MonteCarlo(samples=10**6), peer.monte_carlo, pystra.CrudeMonteCarlo),
        (rs.ImportanceSampling(samples=10**5), peer.importance, pystra.ImportanceSampling),
        (rs.DirectionalSampling(samples=20_000), peer.directional, None),
        (rs.SubsetSimulation(samples=10**4), peer.subset, None),
    ]
    rows = [["method", "N", "relsens", "OpenTURNS", "ratio", "Pystra", "floor"]]
    for method, theirs, kind in cases:
        calls = rs.estimate(BEAM, method, rng=0).calls
        assert abs(theirs(method.samples) / BEAM.reference["pf"].value - 1) < 0.5
        ours, other, least = best_times(
            lambda method=method: rs.estimate(BEAM, method, rng=0),
            lambda method=method, theirs=theirs: theirs(method.samples),
            lambda calls=calls: floor(calls),
        )
        slow = f"{pystra_seconds(kind, method.samples):.1f} s" if kind else "–"
        times = [f"{1e3 * seconds:.0f} ms" for seconds in (ours, other, least)]
        rows.append([method.key, f"{method.samples:,}", *times[:2], f"{ours / other:.2f}", slow, times[2]])
    print("Equal samples. relsens gives Pf and ten derivatives, the peers Pf alone.\n")
    print(text_table(rows), end="\n\n")


def worst_rmse(runs, problem):
    truth = np.array([problem.reference[key].value for key in ("pf", *problem.parameters)])
    return math.sqrt(np.mean((np.array(runs) / truth - 1) ** 2, axis=0).max())


def cost_to_target(run, problem, samples, target=TARGET_RMSE, repeats=20):
    """Seconds and calls of one run at the first size, in steps of √2 or more, that meets the target."""
    for _ in range(8):
        started = time.perf_counter()
        estimates, calls = zip(*(run(samples, seed) for seed in range(repeats)), strict=True)
        seconds, error = (time.perf_counter() - started) / repeats, worst_rmse(estimates, problem)
        if error <= target:
            return seconds, np.mean(calls)
        if (
            seconds > 0.3
        ):  # too slow to measure: assume the best case, an error that falls as 1/√N without bias
            return seconds * (error / target) ** 2, np.mean(calls) * (error / target) ** 2
        samples = int(samples * min(max((error / target) ** 2, 1.41), 4))
    return math.inf, math.inf


def differences(peer, sampler, step):
    """Central differences of log Pf on common random numbers, which allows a large step."""

    def run(samples, seed):
        centre = peer.design_point()
        calls = [peer.calls()]

        def log_pf(index, factor):
            ot.RandomGenerator.SetSeed(seed)
            values = [value * (factor if place == index else 1) for place, value in enumerate(peer.values)]
            pf = sampler(samples, values, centre)
            calls.append(peer.calls())
            return math.log(pf)

        sides = np.array(
            [[log_pf(index, 1 + sign * step) for sign in (1, -1)] for index in range(len(peer.values))]
        )
        pf = math.exp(sides.mean())  # the mean over both sides spares a run at the centre
        slopes = pf * (sides[:, 0] - sides[:, 1]) / (2 * step * np.array(peer.values))
        return [pf, *slopes], sum(calls)

    return run


def equal_error():
    rows = [["problem", "relsens", "calls", "OpenTURNS", "calls", "by", "time ratio", "calls ratio"]]
    for name in ("cantilever-displacement", "roof-truss", "frame"):
        problem, peer = rs.example(name), Peer(rs.example(name))

        def ours(samples, seed, problem=problem):
            result = rs.estimate(
                problem, rs.LineSampling(samples=samples, points="lattice", replicates=4), rng=seed
            )
            return [
                result.quantities[key].value for key in ("pf", *problem.parameters)
            ], result.calls + result.gradient_calls

        seconds, calls = cost_to_target(ours, problem, 16)
        theirs = {
            "importance": cost_to_target(differences(peer, peer.importance, 0.005), problem, 10_000),
            "directional": cost_to_target(differences(peer, peer.directional, 0.001), problem, 2000),
            "line": cost_to_target(differences(peer, peer.lines, 0.001), problem, 16),
        }
        for label, (other, other_calls) in theirs.items():
            rows.append(
                [
                    name,
                    f"{1e3 * seconds:.1f} ms",
                    f"{calls:,.0f}",
                    f"{1e3 * other:,.0f} ms",
                    f"{other_calls:,.0f}",
                    label,
                    f"{other / seconds:.1f}",
                    f"{other_calls / calls:.1f}",
                ]
            )
    print("To 1% RMSE on Pf and every design derivative; relsens by line sampling, gradients counted.\n")
    print(text_table(rows))


def automatic(problem):
    """Seconds, calls and RMSE of `auto`: with no settings, and asked for the target on every design derivative."""
    keys = list(problem.parameters)
    for method in (rs.Auto(), rs.Auto(target_cov=FINE_RMSE, keys=keys)):
        started = time.perf_counter()
        results = [rs.estimate(problem, method, rng=seed) for seed in range(20)]
        seconds = (time.perf_counter() - started) / len(results)
        error = worst_rmse([[run.quantities[key].value for key in ("pf", *keys)] for run in results], problem)
        yield seconds, np.mean([run.calls + run.gradient_calls for run in results]), error


def fine_error():
    rows = [["problem", "auto", "RMSE", "time", "calls", "OpenTURNS's best", "time", "calls", "time ratio"]]
    for name in ("cantilever-displacement", "roof-truss", "frame"):
        problem, peer = rs.example(name), Peer(rs.example(name))
        theirs = {
            label: cost_to_target(differences(peer, sampler, step), problem, samples, FINE_RMSE)
            for label, sampler, step, samples in (
                ("importance", peer.importance, 0.005, 50_000),
                ("directional", peer.directional, 0.001, 10_000),
                ("line", peer.lines, 0.001, 64),
            )
        }
        best = min(theirs, key=theirs.get)
        for label, (seconds, calls, error) in zip(
            ("no settings", "0.1% asked"), automatic(problem), strict=True
        ):
            ours = [f"{100 * error:.3f}%", f"{1e3 * seconds:.0f} ms", f"{calls:,.0f}"]
            other = [best, f"{1e3 * theirs[best][0]:,.0f} ms", f"{theirs[best][1]:,.0f}"]
            rows.append([name, label, *ours, *other, f"{seconds / theirs[best][0]:.3f}"])
    print("\nTo 0.1% RMSE on Pf and every design derivative, gradients counted.\n")
    print(text_table(rows))


if __name__ == "__main__":
    equal_samples()
    equal_error()
    fine_error()
