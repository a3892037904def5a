"""Tables 2 and 3 of Papaioannou, Breitung & Straub (2013): the cantilever, by four methods."""

from collections.abc import Iterator
from dataclasses import replace

from relsens.base import Method
from relsens.examples import example
from relsens.formatting import percent
from relsens.methods.directional import DirectionalSampling
from relsens.methods.form import FORM
from relsens.methods.importance import ImportanceSampling
from relsens.methods.line import LineSampling
from relsens.running import estimate
from relsens.studies.progress import OnProgress
from relsens.studies.reproduce.table import PaperTable, rows_of

Column = tuple[Method, tuple[float, ...], tuple[float, ...]]
"""The printed settings, values and CoVs in per cent."""


def _smoothed(samples: int) -> Method:
    return ImportanceSampling(samples=samples, centre="pilot", pilot_samples=1000, smoothing="target-cov")


YIELDING: list[Column] = [
    (FORM(), (3.0295e-3, -5.7557e-2, -3.5300e-2), ()),
    (DirectionalSampling(samples=10_000), (3.0522e-3, -5.7695e-2, -3.5491e-2), (3.14, 2.87, 2.87)),
    (LineSampling(samples=5000, direction="pilot"), (3.0293e-3, -5.7507e-2, -3.5300e-2), (1.18, 0.95, 0.96)),
    (_smoothed(50_000), (3.0363e-3, -5.4293e-2, -3.3266e-2), (1.31, 4.99, 4.83)),
]
DISPLACEMENT: list[Column] = [
    (FORM(), (2.4115e-4, -8.4861e-3, -2.8081e-3, -3.1318e-3), ()),
    (
        DirectionalSampling(samples=20_000),
        (2.5031e-4, -8.7554e-3, -2.9264e-3, -3.2426e-3),
        (3.65, 3.34, 3.34, 3.34),
    ),
    (
        LineSampling(samples=10_000, direction="pilot"),
        (2.5200e-4, -8.8434e-3, -2.9446e-3, -3.2708e-3),
        (1.71, 1.41, 1.50, 1.44),
    ),
    (_smoothed(100_000), (2.5240e-4, -9.3640e-3, -3.1117e-3, -3.4633e-3), (1.12, 4.33, 4.17, 4.27)),
]
_NOTES = {
    "form": "FORM has no sampling error. It is exact for yielding, and 4% low for the displacement.",
    "importance": "The printed derivatives are all about 6% off. That is noise, not a misprint: the "
    "smallest σ with a CoV of 5% keeps the error near 5% at any sample size.",
}


def tables(seed: int, progress: OnProgress) -> Iterator[PaperTable]:
    for number, name, columns in (
        (2, "cantilever-yield", YIELDING),
        (3, "cantilever-displacement", DISPLACEMENT),
    ):
        problem = example(name)
        # The last column once more, with the default estimator in place of the paper's rule.
        corrected = (ImportanceSampling(samples=columns[-1][0].settings()["samples"]), *columns[-1][1:])
        for method, printed, covs in [*columns, corrected]:
            result = estimate(problem, method, rng=seed, progress=progress)
            rows = rows_of(result, dict(zip(("pf", "w", "t", "D0"), printed, strict=False)))
            for index, cov in enumerate(covs):
                remark = f"CoV {percent(rows[index].ours.cov)}; printed {cov}%"
                rows[index] = replace(rows[index], remark=remark)
            notes = [f"{method!r}, {result.calls:,} calls.", *result.warnings]
            notes += [_NOTES[method.key]] if method.key in _NOTES else []
            if "L" in problem.parameters and method.key == "form":
                notes.append("The paper omits the beam's length; L = 100 in reproduces its numbers.")
            kernel = ", corrected kernel" if method is corrected[0] else ""
            yield PaperTable(f"Table {number}. {problem.title}: {method.title}{kernel}", rows, notes)
