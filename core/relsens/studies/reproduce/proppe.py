"""Proppe (2021): Tables 2–4, and the data of Figures 3 and 4."""

import math
from collections.abc import Iterator, Mapping, Sequence

from scipy.special import ndtr

from relsens.arrays import normal_pdf
from relsens.examples import example
from relsens.examples.heat_equation import TRUNCATIONS, Midpoint
from relsens.formatting import percent, quantity_name
from relsens.methods.moving_particles import MovingParticles
from relsens.methods.multilevel import Multilevel
from relsens.running import estimate
from relsens.studies.progress import OnProgress
from relsens.studies.reproduce.table import PaperTable, Row, rows_of

# Each entry is the printed estimate with its printed CoV.
PRINTED = {
    "roof-truss": {
        "pf": (0.00937, 0.05),
        "q.mean": (1.10e-5, 0.05),
        "l.mean": (0.0403, 0.08),
        "Ac.mean": (-2.110, 0.06),
        "Ec.mean": (-3.71e-12, 0.08),
        "As.mean": (-186, 0.07),
        "Es.mean": (-1.81e-12, 0.06),
        "q.std": (1.57e-5, 0.06),
        "l.std": (0.0182, 0.22),
        "Ac.std": (2.5047, 0.08),
        "Ec.std": (1.93e-12, 0.20),
        "As.std": (204, 0.09),
        "Es.std": (1.99e-12, 0.09),
    },
    "frame": {
        "pf": (0.0182, 0.05),
        "M1.mean": (-0.0387, 0.11),
        "M2.mean": (-0.0236, 0.18),
        "M3.mean": (-0.038, 0.13),
        "S.mean": (0.1132, 0.04),
        "M1.std": (0.0177, 0.29),
        "M2.std": (0.0195, 0.3),
        "M3.std": (0.0171, 0.34),
        "S.std": (0.2318, 0.05),
    },
    "hundred": {"pf": (1.35e-3, 0.069), "X.mean": (4.44e-2, 0.069), "X.std": (1.32e-2, 0.083)},
    "hundred-correlated": {"pf": (0.336, 0.024), "X.mean": (0.514, 0.027), "X.std": (0.156, 0.70)},
}
_TITLES = {
    "roof-truss": "Table 2: roof truss",
    "frame": "Table 3: elastoplastic frame",
    "hundred": "Table 4a: one hundred independent variables",
    "hundred-correlated": "Table 4b: one hundred variables with correlation 0.5",
}
_ONE_RUN = (
    "Ours is one run of 2,000 particles. The printed values lie far closer to the truth than their CoVs "
    "allow for one run, so they seem to be averages."
)
_NOTES = {"frame": ("The modes' reliability indices are 2.174 and 2.189, not the printed 3.334 and 3.364.",)}


def tables(seed: int, progress: OnProgress = None) -> Iterator[PaperTable]:
    for name in PRINTED:
        yield single_level(name, seed, progress)
    yield linear_levels(seed, progress)
    yield heat_equation(seed, progress)


def single_level(name: str, seed: int, progress: OnProgress = None) -> PaperTable:
    """The table of one example, with the paper's 2,000 particles."""
    result = estimate(example(name), MovingParticles(samples=2000), rng=seed, progress=progress)
    printed = PRINTED[name]
    remarks = {
        key: f"CoV {percent(result.quantities[key].cov)}, printed {percent(cov)}"
        + (f"; elasticity {item}" if key != "pf" and (item := result.elasticities[key]).value else "")
        for key, (_, cov) in printed.items()
    }
    rows = rows_of(result, {key: value for key, (value, _) in printed.items()}, remarks)
    return PaperTable(f"{_TITLES[name]}, moving particles", rows, (_ONE_RUN, *_NOTES.get(name, ())))


def linear_levels(seed: int, progress: OnProgress = None) -> PaperTable:
    """Figure 3: the levels of eq. 27."""
    truths = {}
    for level in range(1, 11):
        beta = 3 + (11 - level) / 100
        density = float(normal_pdf(beta))
        truths[f"level {level}"] = {"pf": float(ndtr(-beta)), "X.mean": density, "X.std": beta * density}
    note = "Eq. 21 as printed returns level 1 here, 26% too low; the sum is taken inside an envelope instead."
    return _by_level("Figure 3: ten linear levels", "linear-levels", truths, [note], seed, progress)


def heat_equation(seed: int, progress: OnProgress = None) -> PaperTable:
    """Figure 4: the series cut off after more and more modes."""
    truths = {f"k_max {highest}": Midpoint(highest).exact() for highest in TRUNCATIONS}
    note = "The paper states neither the threshold, here 1.14, nor the levels. Its eq. 29 lacks a factor √2."
    return _by_level("Figure 4: heat equation", "heat-equation", truths, [note], seed, progress)


def _by_level(
    title: str,
    name: str,
    truths: Mapping[str, Mapping[str, float]],
    notes: Sequence[str],
    seed: int,
    progress: OnProgress,
) -> PaperTable:
    """The sum up to each level beside that level's true value, with the two curves that the figure plots."""
    result = estimate(example(name), Multilevel(), rng=seed, progress=progress)
    terms, rows = result.details.terms, []
    for key, finest in list(truths.values())[-1].items():
        for (level, truth), term in zip(truths.items(), terms, strict=True):
            total, spread = term.totals[key], math.sqrt(term.variances[key] / terms[0].variances[key])
            remark = (
                f"{total.value / finest - 1:+.1%} from the finest truth; std of the term {spread:.2f} of the "
                f"first's; {term.samples:,} samples"
            )
            rows.append(Row(f"{quantity_name(key)}, {level}", math.nan, truth[key], total, remark=remark))
    return PaperTable(f"{title}, multilevel", rows, (*notes, *result.notes, *result.warnings))
