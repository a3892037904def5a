"""Models that behave as nonlinear solvers do, each with true values from a closed form or quadrature."""

from pathlib import Path

import numpy as np
from scipy import stats

import relsens as rs

CALCULIX = Path(__file__).parent / "problems" / "calculix"
STEEL = {
    "E": rs.Lognormal(mean=210000, std=8000),
    "fy": rs.Lognormal(mean=355, std=22),
    "fu": rs.Lognormal(mean=520, std=15),
}


def _exceedance(capacity, mean, std):
    """The probability that a Gumbel load exceeds a capacity of E, fy and fu, by Gauss–Hermite quadrature."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(24)
    widths = [np.sqrt(np.log1p((item.std / item.mean) ** 2)) for item in STEEL.values()]
    axes = [item.mean * np.exp(s * nodes - s * s / 2) for item, s in zip(STEEL.values(), widths, strict=True)]
    scale = std * np.sqrt(6) / np.pi
    tail = stats.gumbel_r.sf(capacity(*np.meshgrid(*axes)), mean - np.euler_gamma * scale, scale)
    return float(tail @ weights @ weights @ weights / weights.sum() ** 3)


def _stress(strain, E, fy, fu):
    """Elastic, then hardening linearly to fu at a plastic strain of 5%."""
    hardening = fy + (strain - fy / E) / (1 / E + 0.05 / (fu - fy))
    return np.minimum(np.minimum(E * strain, np.where(fu > fy, hardening, fu)), fu)


def yielding_tie(limit=10.0, code=None):
    """Above its ultimate load the solver raises, or returns `code`. That decides if the limit is over 53."""

    def g(E, fy, fu, F, b, limit):
        stress = 0.4 * F / b
        if stress > fu or fu <= fy:
            if code is None:
                raise RuntimeError("no equilibrium")
            return code
        return limit - 1000 * (stress / E + max(stress - fy, 0) * 0.05 / (fu - fy))

    def pf(b=20.0, mean=1e4):
        return _exceedance(lambda *steel: b / 0.4 * _stress(limit / 1000, *steel), mean, 1500)

    problem = rs.Problem(
        variables={**STEEL, "F": rs.Gumbel(mean=1e4, std=1500)},
        parameters={"b": 20.0, "limit": limit},
        limit_state=rs.Function(g, vectorized=False),
        on_error="fail",
    )
    return problem, {
        "pf": pf(),
        "F.mean": (pf(mean=10001) - pf(mean=9999)) / 2,
        "b": (pf(20.01) - pf(19.99)) / 0.02,
    }


def calculix_truss():
    """The middle bar is 1,000 mm long, and the two others, at 45°, have half its strain."""

    def pf(A=100.0, limit=20.0, mean=48000):
        def capacity(*steel):
            return A * (_stress(limit / 1000, *steel) + 2**0.5 * _stress(limit / 2000, *steel))

        return _exceedance(capacity, mean, 7200)

    truth = {
        "pf": pf(),
        "F.mean": (pf(mean=48001) - pf(mean=47999)) / 2,
        "A": (pf(A=100.01) - pf(A=99.99)) / 0.02,
        "limit": (pf(limit=20.01) - pf(limit=19.99)) / 0.02,
    }
    return rs.load(CALCULIX / "truss.toml", allow_code=True), truth


def portal_frame():
    """Five linear pieces, of which the fifth holds only a twentieth of Pf."""

    def g(Mc, Mb, H, V, h, span):
        joint = np.minimum(Mc, Mb)
        sway, beam = 4 * Mc - H * h, 2 * joint + 2 * Mb - V * span
        return np.minimum.reduce([sway, beam, 2 * (Mc + joint + Mb) - H * h - V * span])

    variables = {
        "Mc": rs.Lognormal(mean=150, std=15),
        "Mb": rs.Lognormal(mean=170, std=20),
        "H": rs.Gumbel(mean=50, std=14),
        "V": rs.Gumbel(mean=60, std=12),
    }
    problem = rs.Problem(variables=variables, parameters={"h": 5.0, "span": 5.0}, limit_state=g)
    return problem, {"pf": 3.9890e-3, "Mb.std": 1.232e-4}


def peak_over_time():
    """A maximum over output times, which ripples with the mass."""
    times = np.linspace(0, 10, 101)

    def g(k, zeta, F, m, limit):
        w, z = np.sqrt(np.asarray(k) / m)[..., None], np.asarray(zeta)[..., None]
        damped = w * np.sqrt(1 - z * z)
        swing = np.cos(damped * times) + z * w / damped * np.sin(damped * times)
        return limit - F / k * np.abs(1 - np.exp(-z * w * times) * swing).max(axis=-1)

    variables = {
        "k": rs.Lognormal(mean=40, std=6),
        "zeta": rs.Lognormal(mean=0.05, std=0.015),
        "F": rs.Gumbel(mean=10, std=2),
    }
    problem = rs.Problem(variables=variables, parameters={"m": 1.0, "limit": 1.2}, limit_state=g)
    return problem, {"pf": 2.0373e-04, "F.mean": 1.3039e-04, "m": 3.07e-5}


def pass_or_fail():
    def g(a, b, c):
        return np.where(a + b > c * 2**0.5, -1.0, 1.0)

    variables = dict.fromkeys("ab", rs.Normal(mean=0, std=1))
    return rs.Problem(variables=variables, parameters={"c": 4.0}, limit_state=g), {
        "pf": stats.norm.sf(4),
        "a.mean": stats.norm.pdf(4) / 2**0.5,
    }
