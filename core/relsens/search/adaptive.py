"""Find the failure domain by every means, then adapt a mixture to it by cross-entropy."""

import math
from collections.abc import Generator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from relsens.arrays import Array, effective_count
from relsens.base import Progress
from relsens.errors import SearchError
from relsens.model.model import Model
from relsens.search.design_points import DesignPointSearch, StandardDesignPoint, unexplained
from relsens.search.fitting import FEW_DIMENSIONS, Cloud, best_shares, fit_component, fit_mixture, widened
from relsens.search.mixture import Mixture

_ROUNDS = 6
_FEW_SAMPLES = 300
# A weight stands out with this share of Pf, if it is also so many times the mean. Beside a plane, that is about 4.
_HEAVY_SHARE, _HEAVY_RATIO = 0.005, 10


@dataclass(frozen=True)
class Adapted:
    """A sampling density, with what its last trial round showed."""

    density: Mixture
    design_points: list[StandardDesignPoint]
    rounds: int
    pf: float
    effective: float
    """Effective failed samples in that round."""
    relative_variance: float
    """The squared CoV of Pf from a single sample."""

    @property
    def is_good(self) -> bool:
        """Whether the density is about as efficient as importance sampling at the design point of a plane.

        There, one sample has a squared CoV of about 1.2β.
        """
        return self.relative_variance < 1.5 + 1.3 * math.sqrt(-2 * math.log(min(max(self.pf, 1e-300), 1)))

    def __str__(self) -> str:
        found = {0: "no design point", 1: "one design point"}.get(
            len(self.design_points), f"{len(self.design_points)} design points"
        )
        rounds = "one round" if self.rounds == 1 else f"{self.rounds} rounds"
        return (
            f"a mixture of {len(self.density.components)} normals, fitted in {rounds} of cross-entropy "
            f"after exploration found {found}"
        )


def explore(
    search: DesignPointSearch,
    failed: Sequence[Array],
    samples: int,
    rng: np.random.Generator,
    calls: float = math.inf,
) -> Generator[Progress, None, None]:
    """Run the `search`, also from the points known to have `failed` and from a wide sample, within so many `calls`.

    Subset simulation follows g downhill and can miss a region behind a ridge; a design-point search can miss
    one where g is rough; wide sampling only works in few dimensions. So all three feed the fit.
    """
    model, count = search.model, samples // 5
    far = rng.standard_normal((count, model.dimension)) * rng.uniform(1.5, 3, (count, 1))
    far = far[model.values(far, allow_nan=True) <= 0]
    hints = *failed, far[np.argsort(np.linalg.norm(far, axis=1))]
    yield from search.within(calls, search.run(hints=hints, spare_calls=samples))


def adapt(
    model: Model,
    search: DesignPointSearch,
    failed: Array,
    rough_pf: float,
    samples: int,
    rng: np.random.Generator,
    *,
    max_calls: float = math.inf,
) -> Generator[Progress, None, Adapted]:
    """Run rounds of `samples` points, starting from the `failed` points and `rough_pf` of subset simulation.

    `search` has been through `explore`. Raises `SearchError` if nothing reaches failure.
    """
    last_call, points = model.calls + max_calls, _beyond_origin(search)
    cloud = Cloud(failed, np.full(len(failed), 1 / len(failed)), 0.2) if len(failed) else None
    if cloud is None and not points:
        cloud = yield from _sample_far_out(model, samples, rng, last_call)
    fitter = _Fitter(model, points, rng)
    # Where the design points account for all that was seen, a fit could only add noise: try them first.
    are_enough = (
        bool(points)
        and search.is_complete
        and all(point.is_isolated and point.bend > 0.55 for point in points)
    )
    are_enough = are_enough and len(unexplained(failed, points, 0.75)) <= 0.01 * len(failed)
    best: Adapted | None = None
    is_outdated = False  # whether the last round led to a design point that its density knew nothing of
    for round_ in range(1, _ROUNDS + 1):
        if best is not None and model.calls + samples > last_call:
            break
        density = fitter.density(None if round_ == 1 and are_enough else cloud)
        found, pf = _trial(model, density, samples, rng)
        effective = effective_count(found.weights) if found else 0.0
        latest = Adapted(density, points, round_, pf, effective, samples / max(effective, 1e-9) - 1)
        yield Progress(0.0, f"Adapting the sampling density, round {round_}")
        # A round that found much more probability has seen something new, however noisy it is.
        known = 3 * rough_pf if best is None else best.pf * (1 + 5 / math.sqrt(best.effective + 1))
        is_news, is_outdated = is_outdated or pf > known, False
        has_stalled = best is not None and latest.relative_variance > 0.8 * best.relative_variance
        if best is None or is_news or latest.relative_variance < best.relative_variance:
            best = latest
        if found is not None:
            cloud = found if cloud is None or is_news else cloud.joined(found)
        if found and (
            yield from search.finds_more(heavy(found.u, found.weights), (last_call - model.calls) / 2)
        ):
            points = _beyond_origin(search)
            fitter, best = _Fitter(model, points, rng), replace(latest, design_points=points)
            is_outdated = True
            continue
        if best.is_good or (has_stalled and not is_news and best.effective > 100):
            break
        if effective < 100 and samples * model.dimension < 2**21:  # too few to fit the next round to
            samples *= 2
    assert best is not None
    return best


def _beyond_origin(search: DesignPointSearch) -> list[StandardDesignPoint]:
    return [point for point in search.points if point.beta > 0]


def heavy(u: Array, weights: Array) -> Array:
    """Those of a sample's failed points whose weights stand out, the heaviest first."""
    rows = np.flatnonzero(weights > max(_HEAVY_SHARE, _HEAVY_RATIO / max(len(weights), 1)) * weights.sum())
    return u[rows[np.argsort(-weights[rows])]]


def _trial(
    model: Model, density: Mixture, samples: int, rng: np.random.Generator
) -> tuple[Cloud | None, float]:
    """The failed points of one round, and its Pf."""
    u = density.draw(samples, rng)
    u = u[model.values(u, allow_nan=True) <= 0]
    weights = np.exp(density.log_weight(u))
    return (Cloud(u, weights / weights.sum()) if weights.any() else None), float(weights.sum() / samples)


def _sample_far_out(
    model: Model, samples: int, rng: np.random.Generator, last_call: float
) -> Generator[Progress, None, Cloud]:
    """Sample ever farther from the origin, for a g whose values do not lead to failure, such as ±1."""
    cloud: Cloud | None = None
    spreads = (1.5, 2, 2, 3, 3, 4, 4, 6)
    # On a small budget, the narrow ones would use it up and find nothing.
    for spread in spreads if samples >= _FEW_SAMPLES else spreads[2::2]:
        if model.calls + 4 * samples > last_call:
            break
        radius = math.sqrt((spread**2 - 1) * model.dimension)
        found, _ = _trial(model, Mixture.wide(model.dimension, radius), 3 * samples, rng)
        yield Progress(0.0, "Searching far from the mean")
        if found is not None:
            # Raw weights would put nearly all the mass on one point, so flatten them.
            weights = found.weights ** (1 / max(1, model.dimension / 2))
            cloud = Cloud(found.u, weights / weights.sum())
            if len(found.u) >= 10 or spread >= 4:
                break
    if cloud is not None:
        return cloud
    raise SearchError("No search reached the failure domain; there may be none.")


class _Fitter:
    """Turns what is known of the failure domain into the next sampling density."""

    def __init__(self, model: Model, points: list[StandardDesignPoint], rng: np.random.Generator) -> None:
        self.model, self.points, self.rng = model, points, rng
        self.anchors = self._anchors()

    def _anchors(self) -> Array:
        """Directions likely to matter: to design points, along strong curvature, and along each vector."""
        rows = [point.alpha for point in self.points[:8]]
        for point in self.points[:2]:
            bending = point.curvature
            rows += list(bending.axes[(np.abs(point.beta * bending.values) > 0.3) & (bending.counts < 3)][:8])
        for columns in self.model.problem.transform.columns.values():
            if columns.stop - columns.start > FEW_DIMENSIONS:
                rows.append(np.zeros(self.model.dimension))
                rows[-1][columns] = 1
        return np.array(rows[:24]).reshape(-1, self.model.dimension)

    def density(self, cloud: Cloud | None) -> Mixture:
        at_points = Mixture.at(self.points) if self.points else None
        if cloud is None:
            assert at_points is not None
            return at_points.joined(Mixture.wide(self.model.dimension, self.points[0].beta), 0.05)
        fitted = [fit_component(cloud, self.anchors)]
        if len(centres := self._centres(cloud)) > 1:
            fitted += fit_mixture(cloud, Mixture.around(centres), self.anchors, steps=4).components
        versions = [widened(component) for component in fitted]
        candidates = [
            *(component for own in versions for component in own),
            *(at_points.components if at_points else ()),
        ]
        density = best_shares(candidates, cloud)
        # The fitted points may have missed a region, so some draws always go to the heavier tails.
        density = density.joined(best_shares([own[-1] for own in versions], cloud), 0.15)
        if at_points is not None:
            density = density.joined(at_points, 0.15)
        radius = math.sqrt(max(cloud.weights @ np.sum(cloud.u**2, axis=1) - self.model.dimension, 0))
        return density.joined(Mixture.wide(self.model.dimension, radius), 0.05)

    def _centres(self, cloud: Cloud) -> list[Array]:
        """The design points, and in few dimensions some points spread over the cloud, as by k-means++."""
        centres = [point.u for point in self.points[:16]]
        if self.model.dimension > FEW_DIMENSIONS:
            return centres or self._split(cloud)
        centres = centres or [cloud.weights @ cloud.u]
        distances = np.min([np.sum((cloud.u - centre) ** 2, axis=1) for centre in centres], axis=0)
        for _ in range(int(min(6, cloud.count / (10 * self.model.dimension)))):
            if not (chances := cloud.weights * distances).any():
                break
            centres.append(cloud.u[self.rng.choice(len(chances), p=chances / chances.sum())])
            distances = np.minimum(distances, np.sum((cloud.u - centres[-1]) ** 2, axis=1))
        return centres

    def _split(self, cloud: Cloud) -> list[Array]:
        """Centres on both sides of the cloud along each direction in which it is much wider than normal."""
        whole = fit_component(cloud, self.anchors)
        offsets = (whole.axes * whole.scales[:, None])[whole.scales > 1.5][:4]
        return [*(whole.mean + offsets), *(whole.mean - offsets)]
