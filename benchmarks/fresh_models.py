"""Twenty ordinary models that no estimator was tuned on: python benchmarks/fresh_models.py

Each fails once its `load` exceeds a threshold that depends on the other variables. The truth is the mean over those of
the load's tail beyond that threshold, by Sobol points and bisection, and uses nothing of relsens.
"""

import math
import os
import sys
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"
sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

import numpy as np
from calibration import markdown
from numpy import cos, exp, log10, maximum, minimum, pi, radians, sin, sqrt, tan
from scipy import optimize, special, stats

import relsens as rs
from real_models import digits, wrong_keys

N, LN, GUMBEL, WEIBULL, UNIFORM, GAMMA = "Normal", "Lognormal", "Gumbel", "Weibull", "Uniform", "Gamma"
RUNS = {
    "Default": (rs.Auto(), 5),
    "100 calls": (rs.Auto(max_calls=100), 1),
    "1,500 calls": (rs.Auto(max_calls=1500), 1),
}


class Case(NamedTuple):
    g: Callable
    parameter: tuple[str, float]
    variables: dict
    """A family, a mean and a standard deviation each. The last is the load."""
    formula: str = ""
    """The same g, where relsens is to get it as a formula."""


def column(fy, E, e0, N, A):
    euler = pi**2 * E * (1.1 * A**2) / 6000**2
    perry = fy * A + euler * (1 + e0 / 45)
    return (perry - sqrt(perry**2 - 4 * fy * A * euler)) / 2 - 1e3 * N


def footing(phi, c, gamma, Q, B):
    nq = exp(pi * tan(radians(phi))) * tan(radians(45 + phi / 2)) ** 2
    return B * ((nq - 1) * (c / tan(radians(phi)) + gamma * B * tan(radians(phi))) + 0.8 * gamma * nq) - Q


def wall(phi, delta, gamma, q, B):
    ka, weight = tan(radians(45 - phi / 2)) ** 2, 24 * 4 * B
    thrust, moment = ka * (8 * gamma + 4 * q), ka * (32 / 3 * gamma + 8 * q)
    return minimum(weight * tan(radians(delta)) / thrust, weight * B / 2 / moment) - 1


def slope(c, phi, gamma, wet, depth):
    """The least factor of safety over five planes."""
    z, angle = depth * np.linspace(0.4, 1, 5)[:, None], radians(26)
    pressure = 9.81 * maximum(z - depth * (1 - wet), 0)
    resistance = c * (0.6 + 0.15 * z) + (gamma * z - pressure) * cos(angle) ** 2 * tan(radians(phi))
    return (resistance / (gamma * z * sin(angle) * cos(angle))).min(axis=0) - 1


def crack(a0, logC, K, stress, cycles):
    critical = minimum((K / (1.12 * 220)) ** 2 / pi, 0.04)
    life = 2 * ((1e-3 * a0) ** -0.5 - critical**-0.5) / (exp(logC) * (1.12 * stress * sqrt(pi)) ** 3)
    return life - cycles


def pipe(fu, t, depth, length, p, D):
    share, bulge = minimum(depth / t, 0.95), sqrt(1 + 0.31 * length**2 / (D * t))
    return 2 * t * fu / (D - t) * (1 - share) / (1 - share / bulge) - p


def floor(k, m, zeta, f, F, limit):
    ratio = 2 * pi * f / sqrt(k / m)
    return limit - F / m * ratio**2 / sqrt((1 - ratio**2) ** 2 + (2 * zeta * ratio) ** 2)


def cables(r1, r2, r3, r4, S, A):
    """Four brittle wires share the load."""
    strengths = np.sort([r1, r2, r3, r4], axis=0)
    return A * (np.arange(4, 0, -1)[:, None] * strengths).max(axis=0) - S


def girder(fy, tau, G, Q, W):
    shear = (G + Q) * 4 / (2.6 * tau)
    return 1 - (G + Q) * 8e3 / (W * fy) - maximum(2 * shear - 1, 0) ** 2 * 0.3


def settlement(Cc, e0, H, pc, q, limit):
    final = 60 + q
    strain = (0.15 * Cc * log10(minimum(final, pc) / 60) + Cc * log10(maximum(final / pc, 1))) / (1 + e0)
    return limit - H * strain


def storeys(V, **others):
    """The drift at the top of twelve storeys, each with its own stiffness."""
    return others["limit"] - V * sum((13 - i) / 12 / others[f"k{i}"] for i in range(1, 13))


def dike(bed, strickler, width, crest, Q, extra):
    return crest + extra - bed - (maximum(Q, 0) / (width * strickler * sqrt(0.0008))) ** 0.6


def frame(M1, M2, M3, V, H, h):
    works = [
        2 * M1 + 2 * M3 - H * h,
        2 * M1 + 2 * M2 + 2 * M3 - H * h - 3 * V,
        4 * M2 + 2 * M1 - 3 * V - 0.2 * H * h,
    ]
    return np.min(works, axis=0)


def fire(fy, conductivity, fuel, S, cover):
    temperature = 20 + 900 * (1 - exp(-conductivity * fuel / (6 * cover)))
    return fy * np.interp(temperature, [20, 400, 500, 600, 700, 900], [1, 1, 0.78, 0.47, 0.23, 0.06]) - S


CASES = {
    "Concrete beam in bending": Case(
        lambda fy, fc, d, G, Q, As: As * fy * (d - 0.59 * As * fy / (300 * fc)) / 1e6 - G - Q,
        ("As", 1500),
        {"fy": (LN, 560, 30), "fc": (LN, 38, 5), "d": (N, 500, 10), "G": (N, 110, 11), "Q": (GUMBEL, 80, 24)},
        "As*fy*(d - 0.59*As*fy/(300*fc))/1e6 - G - Q",
    ),
    "Punching of a slab": Case(
        lambda fc, rho, model, V, d: (
            model * 0.18 * (1 + sqrt(200 / d)) * (rho * fc) ** (1 / 3) * (1600 + 4 * pi * d) * d / 1e3 - V
        ),
        ("d", 220),
        {"fc": (LN, 36, 5), "rho": (N, 1, 0.05), "model": (LN, 1.1, 0.13), "V": (GUMBEL, 560, 80)},
        "model*0.18*(1 + sqrt(200/d))*(rho*fc)^(1/3)*(1600 + 4*pi*d)*d/1e3 - V",
    ),
    "Timber joist": Case(
        lambda fm, kmod, G, snow, h: fm * kmod * 80 * h**2 / 6e6 - 2.5 * (G + snow),
        ("h", 240),
        {"fm": (WEIBULL, 38, 7), "kmod": (UNIFORM, 0.8, 0.04), "G": (N, 1.2, 0.1), "snow": (GAMMA, 1.3, 0.6)},
        "fm*kmod*80*h^2/6e6 - 2.5*(G + snow)",
    ),
    "Cladding under wind": Case(
        lambda R, cp, gust, v, n: n * R - 0.625e-3 * 6 * cp * gust * v**2,
        ("n", 6),
        {"R": (LN, 3.4, 0.4), "cp": (GUMBEL, 1.1, 0.2), "gust": (LN, 1.8, 0.2), "v": (GUMBEL, 24, 3)},
        "n*R - 0.625e-3*6*cp*gust*v^2",
    ),
    "Bolt in shear and tension": Case(
        lambda fu, V, T, A: 1 - (V / (0.6e-3 * A * fu)) ** 2 - (T / (0.9e-3 * A * fu)) ** 2,
        ("A", 245),
        {"fu": (LN, 880, 45), "V": (GUMBEL, 45, 7), "T": (LN, 70, 16)},
        "1 - (V/(0.6e-3*A*fu))^2 - (T/(0.9e-3*A*fu))^2",
    ),
    "Carbonation": Case(
        lambda cover, wet, k, years: cover - k * years ** (0.5 - wet),
        ("years", 50),
        {"cover": (N, 35, 7), "wet": (UNIFORM, 0.08, 0.03), "k": (LN, 3.6, 1.1)},
        "cover - k*years^(0.5 - wet)",
    ),
    "Steel column": Case(
        column,
        ("A", 5400),
        {"fy": (LN, 390, 25), "E": (N, 210e3, 8e3), "e0": (GAMMA, 6, 3), "N": (GUMBEL, 650, 100)},
    ),
    "Strip footing": Case(
        footing,
        ("B", 2),
        {"phi": (LN, 31, 2.5), "c": (LN, 8, 3), "gamma": (N, 18.5, 0.9), "Q": (GUMBEL, 600, 90)},
    ),
    "Gravity wall, sliding or overturning": Case(
        wall,
        ("B", 2.1),
        {"phi": (N, 33, 2.5), "delta": (N, 29, 2), "gamma": (N, 18, 1), "q": (GUMBEL, 10, 4)},
    ),
    "Slope with five planes": Case(
        slope,
        ("depth", 3),
        {"c": (LN, 9, 2.5), "phi": (N, 30, 2), "gamma": (N, 19, 0.8), "wet": (GAMMA, 0.25, 0.12)},
    ),
    "Crack growth": Case(
        crack,
        ("cycles", 2e6),
        {"a0": (LN, 0.3, 0.15), "logC": (N, -26.3, 0.4), "K": (WEIBULL, 80, 12), "stress": (LN, 50, 8)},
    ),
    "Corroded pipe": Case(
        pipe,
        ("D", 610),
        {
            "fu": (LN, 580, 20),
            "t": (N, 12, 0.3),
            "depth": (WEIBULL, 4.5, 1.3),
            "length": (LN, 200, 50),
            "p": (GUMBEL, 10, 0.5),
        },
    ),
    "Machine floor near resonance": Case(
        floor,
        ("limit", 0.5),
        {
            "k": (LN, 9e6, 1.2e6),
            "m": (N, 4000, 300),
            "zeta": (LN, 0.04, 0.012),
            "f": (N, 5, 0.25),
            "F": (LN, 600, 120),
        },
    ),
    "Bundle of four wires": Case(
        cables,
        ("A", 1),
        {**dict.fromkeys(("r1", "r2", "r3", "r4"), (WEIBULL, 100, 12)), "S": (GUMBEL, 170, 22)},
    ),
    "Girder with shear interaction": Case(
        girder,
        ("W", 2300),
        {"fy": (LN, 380, 25), "tau": (LN, 220, 25), "G": (N, 35, 3), "Q": (GUMBEL, 28, 7)},
    ),
    "Settlement of overconsolidated clay": Case(
        settlement,
        ("limit", 0.16),
        {
            "Cc": (LN, 0.35, 0.08),
            "e0": (N, 1.1, 0.1),
            "H": (N, 5, 0.4),
            "pc": (LN, 130, 20),
            "q": (LN, 60, 12),
        },
    ),
    "Drift of twelve storeys": Case(
        storeys,
        ("limit", 0.06),
        {**{f"k{i}": (LN, 9e4, 1.8e4) for i in range(1, 13)}, "V": (GUMBEL, 350, 70)},
    ),
    "River dike, printed to five digits": Case(
        lambda bed, strickler, width, crest, Q, extra: (
            10 - digits(10 - dike(bed, strickler, width, crest, Q, extra), 5)
        ),
        ("extra", 0.5),
        {
            "bed": (UNIFORM, 50, 0.4),
            "strickler": (LN, 30, 5),
            "width": (N, 200, 8),
            "crest": (N, 56, 0.1),
            "Q": (GUMBEL, 1200, 450),
        },
    ),
    "Frame with three mechanisms": Case(
        frame,
        ("h", 4),
        {
            "M1": (LN, 120, 12),
            "M2": (LN, 90, 11),
            "M3": (LN, 120, 12),
            "V": (GUMBEL, 80, 16),
            "H": (GUMBEL, 45, 12),
        },
    ),
    "Steel tie in a fire": Case(
        fire,
        ("cover", 20),
        {
            "fy": (LN, 380, 25),
            "conductivity": (LN, 0.12, 0.02),
            "fuel": (GUMBEL, 450, 130),
            "S": (N, 130, 20),
        },
    ),
}


def law(family, mean, std):
    cov = abs(std / mean)
    if family == WEIBULL:
        shape = optimize.brentq(
            lambda k: special.gamma(1 + 2 / k) / special.gamma(1 + 1 / k) ** 2 - 1 - cov**2, 1, 50
        )
        return stats.weibull_min(shape, scale=mean / special.gamma(1 + 1 / shape))
    return {
        N: lambda: stats.norm(mean, std),
        LN: lambda: stats.lognorm(math.sqrt(math.log1p(cov**2)), scale=mean / math.sqrt(1 + cov**2)),
        GUMBEL: lambda: stats.gumbel_r(mean - np.euler_gamma * std * 6**0.5 / pi, std * 6**0.5 / pi),
        UNIFORM: lambda: stats.uniform(mean - 3**0.5 * std, 12**0.5 * std),
        GAMMA: lambda: stats.gamma(cov**-2, scale=mean * cov**2),
    }[family]()


def truth(case, replicates=8, points=2**14):
    """Pf, and its derivatives with respect to the parameter and the load's mean, each with its standard error."""
    (*others, load), (key, value) = case.variables, case.parameter
    family, mean, std = case.variables[load]
    spread, rows = 1 + 2 / (len(others) + 1), []  # wider than the variables, to reach their tails
    for seed in range(replicates):
        u = spread * special.ndtri(stats.qmc.Sobol(len(others), rng=seed).random(points))
        weights = np.prod(spread * exp(-0.5 * u**2 * (1 - spread**-2)), axis=1)
        x = {
            name: law(*case.variables[name]).ppf(special.ndtr(own.clip(-8, 8)))
            for name, own in zip(others, u.T, strict=True)
        }
        thresholds = []
        for factor in (1, 0.998, 1.002):
            safe, failed = np.full(points, 1e-9 * mean), np.full(points, mean + 60 * std)
            for _ in range(36):
                middle = (safe + failed) / 2
                is_failed = case.g(**x, **{load: middle, key: factor * value}) <= 0
                safe, failed = np.where(is_failed, safe, middle), np.where(is_failed, middle, failed)
            thresholds.append(failed)
        pf, below, above = (np.mean(weights * law(family, mean, std).sf(own)) for own in thresholds)
        less, more = (
            np.mean(weights * law(family, mean + side * 1e-3 * std, std).sf(thresholds[0]))
            for side in (-1, 1)
        )
        rows.append([pf, (above - below) / (0.004 * value), (more - less) / (2e-3 * std)])
    values, errors = np.mean(rows, axis=0), stats.sem(rows)
    errors = np.hypot(errors, 3e-4 * values)  # the bias of the central differences
    return dict(zip(("pf", key, f"{load}.mean"), zip(values, errors, strict=True), strict=True))


def problem(title, case):
    def variable(family, mean, std):
        return getattr(rs, family)(mean=mean, std=std)

    return rs.Problem(
        title=title,
        variables={name: variable(*stated) for name, stated in case.variables.items()},
        parameters=dict([case.parameter]),
        limit_state=case.formula or case.g,
        reference=truth(case),
    )


def main():
    counts = {label: Counter() for label in RUNS}
    for title, case in CASES.items():
        stated = problem(title, case)
        for label, (method, seeds) in RUNS.items():
            for seed in range(seeds):
                try:
                    result = rs.estimate(stated, method, rng=seed)
                except rs.RelsensError as error:
                    counts[label]["Stopped with an error"] += 1
                    print(title, label, seed, error, file=sys.stderr)
                    continue
                wrong = wrong_keys(result)
                verdict = (
                    f"{'Wrong' if wrong else 'Right'}, {'with' if result.warnings else 'without'} a warning"
                )
                counts[label][verdict] += 1
                found = [
                    f"{key} {result.quantities[key]} for {item.value:.5g}"
                    for key, item in stated.reference.items()
                ]
                print(
                    title,
                    label,
                    seed,
                    verdict,
                    wrong,
                    found,
                    [item.code for item in result.warnings],
                    file=sys.stderr,
                )
    verdicts = [f"{kind}, {how} a warning" for kind in ("Right", "Wrong") for how in ("without", "with")]
    rows = [
        [name, *(str(own[name]) for own in counts.values())] for name in (*verdicts, "Stopped with an error")
    ]
    print(markdown(["Runs", *RUNS], rows))


if __name__ == "__main__":
    main()
