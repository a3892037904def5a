"""Models as users write them, and disguises for problems whose answers are known.

The right values are closed forms or quadrature, to the digits given.
"""

import math
import zlib
from pathlib import Path

import numpy as np

import relsens as rs
from relsens.model.model import Model
from truth import distance

N, LN, G = rs.Normal, rs.Lognormal, rs.Gumbel
FILES = Path(__file__).parent / "problems/real"
LIMIT = 4.5  # standard errors


def problem(limit_state, right, parameters=None, on_error="stop", **variables):
    reference = {
        key: (value, 3e-4 * 10 ** math.floor(math.log10(abs(value)))) for key, value in right.items()
    }
    return rs.Problem(
        variables=variables,
        parameters=parameters,
        limit_state=limit_state,
        reference=reference,
        on_error=on_error,
    )


def digits(x, count):
    """x as a solver prints it."""
    scale = 10.0 ** (count - 1 - np.floor(np.log10(np.abs(x) + 1e-300)))
    return np.round(x * scale) / scale


def margin(g, right=None, **options):
    right = {"pf": 1.136e-4, "k": -1.584e-3} if right is None else right
    return problem(g, right, {"k": 1.0}, R=LN(mean=10, std=1), S=G(mean=4, std=0.8), **options)


def printed(count, **options):
    g = rs.Function(lambda E, F, h: 30 - digits(1.28e6 * F / (E * h**3), count), **options)
    return problem(
        g, {"pf": 1.554e-3, "h": -0.2273}, {"h": 0.3}, E=LN(mean=3e10, cov=0.1), F=LN(mean=1e4, cov=0.2)
    )


def two_units(scale, load, limit, by_k):
    return problem(
        lambda fy, S, d, limit, k: np.minimum(k * fy - S, limit - d),
        {"k": by_k},
        {"limit": limit, "k": 1.0},
        fy=N(mean=350 * scale, std=20 * scale),
        S=N(mean=load * scale, std=20 * scale),
        d=LN(mean=0.01, std=0.002),
    )


def overtopping(q, Hs, Rc):
    """Raises where Hs < 0, which has a probability of 1e-9."""
    return q - 0.09 * math.sqrt(9.81 * Hs**3) * math.exp(-((1.5 * Rc / Hs) ** 1.3))


def diverging(R, S, limit):
    """The solver gives up deep inside the failure domain."""
    if S > 0.9 * R:
        raise RuntimeError("no equilibrium")
    return limit - 20 * S / (R - S)


def waves(g):
    return problem(
        g, {"pf": 8.591e-3}, q=LN(mean=0.1, std=0.05), Hs=N(mean=1.5, std=0.25), Rc=N(mean=3, std=0.2)
    )


def diverges(on_error):
    g, right = rs.Function(diverging, vectorized=False), {"pf": 5.091e-3, "limit": -2.469e-4}
    return problem(g, right, {"limit": 60.0}, on_error, R=LN(mean=10, cov=0.15), S=LN(mean=4, cov=0.2))


CASES = {
    **{path.stem: rs.load(path) for path in sorted(FILES.glob("*.toml"))},
    "prints 4 digits": printed(4),
    "prints 6 digits": printed(6),
    "prints 8 digits, step 1e-3": printed(8, step=1e-3),
    "prints 4 digits, step 0.03": printed(4, step=0.03),
    "capacity to 3 decimals": margin(lambda R, S, k: np.round(k * R, 3) - S),
    "flat at the surface": margin(lambda R, S, k: (k * R - S) ** 3),
    "mean over the batch": problem(
        lambda a, b, S: np.mean([a, b]) - S,
        {"pf": 7.183e-3},
        a=N(mean=10, std=2),
        b=N(mean=10, std=2),
        S=N(mean=5.76, std=1),
    ),
    "maximum over the batch": problem(
        lambda R, a, b: R - np.max([a, b]),
        {"pf": 1.215e-4},
        R=N(mean=10, std=1.5),
        a=N(mean=4, std=0.5),
        b=N(mean=4, std=0.5),
    ),
    "MPa beside m": two_units(1, 282, 0.0122, -0.2143),
    "Pa beside m": two_units(1e6, 250, 0.02, -8.167e-3),
    "one sample, passed plainly": waves(overtopping),
    "raises at a far probe": waves(rs.Function(overtopping, vectorized=False)),
    "diverges, which is failure": diverges("fail"),
}

METHODS = {
    "auto": rs.Auto(),
    "form": rs.FORM(),
    "sorm": rs.SORM(),
    "monte-carlo": rs.MonteCarlo(samples=50_000),
    "importance": rs.ImportanceSampling(samples=5000),
    "directional": rs.DirectionalSampling(samples=2000),
    "line": rs.LineSampling(samples=500),
    "subset": rs.SubsetSimulation(samples=5000),
    "moving-particles": rs.MovingParticles(samples=300, burn_in=10),
}


def wrong_keys(result):
    """The quantities beyond `LIMIT` standard errors of the reference. FORM and SORM may be off by a third.

    Their derivatives are judged for design parameters alone: they have no term for a variable off the design point.
    """
    problem, wrong = result.problem, []
    for key, (value, stderr) in problem.reference.items():
        item = result.quantities[key]
        if result.method not in ("form", "sorm"):
            is_right = distance(item, value, stderr) <= LIMIT
        else:
            is_right = abs(item.value - value) <= abs(value) / 3 or key not in ("pf", *problem.parameters)
        wrong += [] if is_right else [key]
    return wrong


def _scatter(inputs):
    """A number between 0 and 1 for each point, which changes with every bit of its values."""
    bits = sum(
        np.asarray(item, dtype=float).view(np.uint64) * np.uint64(zlib.crc32(name.encode()) | 1)
        for name, item in inputs.items()
        if np.ndim(item) == 1
    )
    for _ in range(2):
        bits = (bits ^ (bits >> np.uint64(31))) * np.uint64(0x9E3779B97F4A7C15)
    return (bits >> np.uint64(11)) / 2.0**53


def disguised(base, disguise, rng):
    """The problem as a Python function with the same failure domain, or nearly so. `rng` picks the details."""
    state = base.limit_state
    modes = state.modes or [state]
    centre = Model.of(base).inputs(np.zeros((1, base.dimension)))
    # A solver prints a response, which is then taken from a limit of the same order as the margin.
    limits = [rng.uniform(1.5, 4) * abs(float(mode.value(centre)[0])) for mode in modes]
    factors = 10.0 ** rng.uniform(-4, 4, len(modes))
    bend = [np.cbrt, np.tanh, np.expm1, np.sinh, lambda g: g**3, lambda g: np.where(g > 0, g, 8 * g)][
        rng.integers(6)
    ]

    def each_mode(change):
        return lambda **inputs: np.min(
            [
                change(mode.value(inputs), limit, factor, inputs)
                for mode, limit, factor in zip(modes, limits, factors, strict=True)
            ],
            axis=0,
        )

    def crashing(**inputs):
        g = state.value(inputs)
        return np.where(_scatter(inputs) < 0.01, np.nan, g)

    def single(**inputs):
        return float(state.value({name: float(item) for name, item in inputs.items()}))

    functions = {
        "four digits": each_mode(lambda g, limit, *_: 1 - digits(limit - g, 4) / limit),
        "float32": lambda **inputs: state.value(
            {name: np.float32(item).astype(float)[()] for name, item in inputs.items()}
        ).astype(np.float32),
        "noise of 1e-4": each_mode(lambda g, limit, _, inputs: g / limit + 3.5e-4 * (_scatter(inputs) - 0.5)),
        "monotone map": lambda **inputs: bend(4 * each_mode(lambda g, limit, *_: g / limit)(**inputs)),
        "modes rescaled": each_mode(lambda g, limit, factor, _: factor * g / limit),
        "one sample": single,
        "1% crashes": crashing,
    }
    on_error = "skip" if disguise == "1% crashes" else "stop"
    return base.replace(limit_state=functions[disguise], on_error=on_error, reference=base.reference)


DISGUISES = (
    "four digits",
    "float32",
    "noise of 1e-4",
    "monotone map",
    "modes rescaled",
    "one sample",
    "1% crashes",
)
BASES = (
    "cantilever-yield",
    "cantilever-displacement",
    "correlated",
    "moving-bound",
    "beam-cable",
    "cantilever-system",
)
SYSTEMS = ("beam-cable", "cantilever-system")


def disguised_example(disguise, seed):
    names = SYSTEMS if disguise == "modes rescaled" else BASES
    return disguised(rs.example(names[seed % len(names)]), disguise, np.random.default_rng(seed))
