"""Models whose failure regions are easy to miss. The right values are by quadrature."""

import numpy as np

import relsens as rs
from real_models import LN, G, problem

_MOMENT = np.sin(np.pi * (np.arange(8) + 0.5) / 8)

WEAKEST_LINK = problem(
    lambda R, S, W: np.min(W * R - np.asarray(S)[..., None] * _MOMENT, axis=-1),
    {"pf": 4.980e-5},
    {"W": 1.0},
    R=rs.Weibull(mean=40, std=6, size=8),
    S=G(mean=10, std=1.5),
)
"""A beam of eight segments. Each has a design point, and the function shows only the weakest."""

RESONANCE = problem(
    "R - Hs/sqrt((1 - (Tn/Tp)^2)^2 + (0.3*Tn/Tp)^2)",
    {"pf": 1.8254e-12, "Tn": 9.90e-12},
    {"Tn": 3.0},
    Hs=rs.Weibull(mean=2.5, std=1.5),
    R=LN(mean=28, std=3.5),
    Tp=LN(log_mean="1.2 + 0.45*log(1 + Hs)", log_std=0.15),
)
"""The nearest design point, of low waves at resonance, holds a third of Pf. No gradient from afar leads to it."""
