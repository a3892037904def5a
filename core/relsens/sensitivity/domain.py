"""Every derivative from a weighted sample: the choice of an estimator for each key, and its checks."""

import math
import zlib
from collections.abc import Sequence
from typing import Any

import numpy as np
import param

from relsens.base import Method
from relsens.caveats import Caveat
from relsens.errors import BudgetSpent
from relsens.formatting import listed, percent
from relsens.model.model import Model
from relsens.result import Estimate, Findings
from relsens.search.switches import Switch, switches_of
from relsens.sensitivity.agreement import disagree
from relsens.sensitivity.boundary import inspect_boundary
from relsens.sensitivity.corrected import corrected
from relsens.sensitivity.indicator_differences import DIFFERENCES, by_differences, discrepancies
from relsens.sensitivity.moving_boundaries import boundary_terms
from relsens.sensitivity.sample import DomainSample
from relsens.sensitivity.score import ScoreMeans
from relsens.sensitivity.smoothed import by_target_cov, smoothed
from relsens.sensitivity.windows import Profile

FEW_POINTS = 30
# Standard errors between the kernel and its rough check. From the first, finite differences of Pf take over, which only
# costs calls and some precision. From the second, the run also warns.
_SUSPECT, _CONTRADICTED = 2.2, 3.5


class Smoothing(param.Parameter):
    """A positive width, or the name of a rule for choosing one."""

    rules = ("corrected", "target-cov")

    def _validate_value(self, value: Any, allow_None: bool) -> None:
        is_width = isinstance(value, int | float) and not isinstance(value, bool) and 1e-300 < value < 1e300
        if not (is_width or (isinstance(value, str) and value in self.rules)):
            raise ValueError(f"it must be a positive width, 'corrected' or 'target-cov', not {value!r}.")


class DomainMethod(Method):
    """A method that samples the domain, and so gets its derivatives from scores and kernels."""

    smoothing = Smoothing(
        default="corrected",
        doc="The kernel: a width σ in the units of g, 'target-cov' for the smallest σ that meets target_cov, "
        "or 'corrected' for the bias-corrected kernel.",
    )
    target_cov = param.Number(
        0.05,
        bounds=(0, 1),
        inclusive_bounds=(False, True),
        doc="The CoV that smoothing='target-cov' aims for.",
    )
    estimator = param.Selector(
        objects=["score", "kernel", "both"],
        doc="For distribution parameters: the score function wherever it is valid, the kernel for all, "
        "or both, to check one against the other and keep the more precise.",
    )

    def idle_settings(self) -> dict[str, str]:
        remedy = (
            "Here it only sets the kernel's width, under smoothing='target-cov'. To sample until Pf has a given "
            "CoV, use Auto(target_cov=...)."
        )
        return {} if self.smoothing == "target-cov" else {"target_cov": remedy}

    def score_keys(self, model: Model) -> tuple[str, ...]:
        return model.score_keys if self.estimator != "kernel" else ()

    def findings(self, sample: DomainSample, label: str, scores: ScoreMeans | None = None) -> Findings:
        """Pf, labelled `label`, and every derivative. Pass `scores` if they were summed while sampling."""
        model = sample.model
        if scores is None:
            scores = ScoreMeans(model, self.score_keys(model), sample.sizes)
            scores.add(sample.u, sample.g, sample.log_weight, sample.groups, sample.count)
        pf, derivatives = scores.finish(label)
        if not (keys := [key for key in model.keys if key not in derivatives or self.estimator == "both"]):
            return Findings(pf, derivatives, details=sample)
        switches = switches_of(model, pf.value)
        boundary = inspect_boundary(sample, switches)
        warnings: list[Caveat] = []
        notes: list[str] = []
        found: dict[str, Estimate] = {}
        # A formula's slopes cost no calls, so test the kernel on the key that the score function knows best.
        test_case = (
            _test_case(sample, derivatives) if switches.are_all and self.smoothing == "corrected" else {}
        )
        if boundary == "jump":
            warnings.append(
                Caveat(
                    "jump",
                    "g jumps across zero, where kernel and surface formulas fail. The score function is used "
                    "where it is valid, and finite differences of Pf elsewhere.",
                    "Make g continuous if you can.",
                    keys,
                )
            )
        elif self.smoothing != "corrected":
            found = self._plain_kernel(sample.raw, keys, warnings)
            if boundary == "uneven" or _has_uneven_modes(sample):
                warnings.append(
                    Caveat(
                        "smoothing-bias",
                        "The failure modes differ in scale, so no one σ suits all.",
                        "Use smoothing='corrected'.",
                        keys,
                    )
                )
        elif boundary == "uneven":
            notes.append(
                "g has very different slopes along g = 0, so finite differences of Pf replace the kernel."
            )
        else:
            asked = list(dict.fromkeys([*keys, *test_case]))
            found = _corrected_kernel(sample.balanced, asked, warnings, has_jumps=bool(switches.found))
        if switches.found and found:
            found = _with_boundary_terms(sample, switches.found, found, warnings, notes)
        unconfirmed = found
        if self.smoothing == "corrected":
            is_plain = bool(test_case) and not switches.found
            found = _confirmed(sample, None if is_plain else pf, test_case | derivatives, found, warnings)
            found = {key: item for key, item in found.items() if key in keys}
        derivatives = _merged(derivatives, found, warnings)
        derivatives |= _by_score(sample, [key for key in keys if key not in derivatives])
        missing = [key for key in keys if key not in derivatives]
        try:
            derivatives |= by_differences(sample, missing, warnings) if missing else {}
        except BudgetSpent:
            derivatives |= {key: unconfirmed[key] for key in missing if key in unconfirmed}
            warnings.append(
                Caveat(
                    "budget-spent",
                    f"The budget ran out before the derivative with respect to {listed(missing)} was "
                    "established, so it is missing or may be wrong.",
                    "Raise max_calls.",
                    missing,
                )
            )
        if rough := [
            key
            for key, item in derivatives.items()
            if item.estimator == DIFFERENCES and item.dof < 10 and item.value
        ]:
            warnings.append(
                Caveat(
                    "few-samples",
                    f"Few independent points carry the derivative with respect to {listed(rough)}, so its error is "
                    "rough.",
                    "Use more samples, or the method 'auto'.",
                    rough,
                )
            )
        return Findings(pf, derivatives, tuple(warnings), tuple(notes), sample)

    def _plain_kernel(
        self, sample: DomainSample, keys: Sequence[str], warnings: list[Caveat]
    ) -> dict[str, Estimate]:
        if self.smoothing == "target-cov":
            found, unmet = by_target_cov(sample, self.target_cov, keys)
            if unmet:
                warnings.append(
                    Caveat(
                        "target-missed",
                        f"No σ meets the target CoV of {percent(self.target_cov)} for {listed(unmet)}; "
                        "the σ with the lowest CoV is used, and may be badly biased.",
                        "Use more samples, or smoothing='corrected'.",
                        unmet,
                    )
                )
        else:
            found = smoothed(sample, float(self.smoothing), keys)
            if few := [key for key, item in found.items() if math.isnan(item.value) or item.dof < 10]:
                warnings.append(
                    Caveat(
                        "few-samples",
                        f"Too few samples lie within σ of g = 0 to trust the derivative with respect to {listed(few)}.",
                        "Use a larger σ or more samples.",
                        few,
                    )
                )
        if window := next(Profile(sample).windows(), None):
            biases = {
                key: window.plain_bias((item.width or 0.0) / sample.spread) for key, item in found.items()
            }
            if biased := [key for key, item in found.items() if abs(biases[key]) > 0.5 * item.cov]:
                warnings.append(
                    Caveat(
                        "smoothing-bias",
                        f"Smoothing biases the derivative with respect to {listed(biased)} by up to about "
                        f"{percent(max(abs(biases[key]) for key in biased))}, which its interval leaves out.",
                        "Use a smaller σ, or smoothing='corrected'.",
                        biased,
                    )
                )
        return found


def _corrected_kernel(
    sample: DomainSample, keys: Sequence[str], warnings: list[Caveat], *, has_jumps: bool
) -> dict[str, Estimate]:
    if has_jumps and not np.any(np.abs(sample.g) < 0.02 * sample.spread):  # g only ever jumps across zero
        return dict.fromkeys(keys, Estimate(0.0, 0.0, "boundary integral")) if len(sample.g) > 1000 else {}
    found, points = corrected(sample, keys)
    if points < FEW_POINTS:
        warnings.append(
            Caveat(
                "few-samples",
                f"Only about {points:.0f} samples lie near g = 0, too few to trust the derivative with respect to "
                f"{listed(keys)}.",
                "Use more samples, or line sampling.",
                keys,
            )
        )
    return found


def _with_boundary_terms(
    sample: DomainSample,
    switches: Sequence[Switch],
    kernels: dict[str, Estimate],
    warnings: list[Caveat],
    notes: list[str],
) -> dict[str, Estimate]:
    """The kernel's estimates with the terms of g's jumps; none where the two cannot be kept apart."""
    # Seeded by the sample, so that estimators remain functions of their points.
    rng = np.random.default_rng(zlib.crc32(sample.u[:8].tobytes()))
    terms = boundary_terms(sample.model, switches, list(kernels), min(max(sample.count, 2048), 2**17), rng)
    if terms.meets_zero:
        return {}
    warnings += terms.warnings
    notes += terms.notes
    return terms.added_to(kernels)


def _test_case(sample: DomainSample, scores: dict[str, Estimate]) -> dict[str, Estimate]:
    """The most precise derivative from the score function, if any, as a test case for the kernel."""
    scores = scores or _by_score(sample, sample.model.score_keys[:4])
    known = [key for key, item in scores.items() if item.cov < 0.3]
    return {key: scores[key] for key in sorted(known, key=lambda key: scores[key].cov)[:1]}


def _confirmed(
    sample: DomainSample,
    pf: Estimate | None,
    scores: dict[str, Estimate],
    kernels: dict[str, Estimate],
    warnings: list[Caveat],
) -> dict[str, Estimate]:
    """The kernel's estimates that agree with a second estimator. The others are left to finite differences.

    The second estimator is the score function and, if `pf` is given, the change of Pf on the same points when
    the parameter moves.
    """
    # Few or none of the points near g = 0 depend on such a key, though many farther away may.
    is_thin = {key: item.stderr == 0 or (pf is not None and item.dof < 5) for key, item in kernels.items()}
    seen = {key: item for key, item in kernels.items() if not is_thin[key]}
    unscored = {key: item for key, item in seen.items() if (key not in scores) and not math.isnan(item.value)}
    if disagree(scores, seen):
        apart, route = dict.fromkeys(unscored, math.inf), "the score function"
    else:
        apart, route = discrepancies(sample, pf, unscored) if pf else {}, "a change of Pf on the same points"
    if wrong := [key for key in apart if apart[key] > _CONTRADICTED]:
        warnings.append(
            Caveat(
                "estimators-disagree",
                f"The kernel disagrees with {route}, so the derivative with respect to {listed(wrong)} comes from "
                "finite differences of Pf.",
                "Compare with line or directional sampling.",
                wrong,
            )
        )
    return {key: item for key, item in seen.items() if apart.get(key, 0.0) <= _SUSPECT}


def _merged(
    scores: dict[str, Estimate], kernels: dict[str, Estimate], warnings: list[Caveat]
) -> dict[str, Estimate]:
    """Where both estimators have a key, the unbiased score function stays unless the kernel is far better."""
    if disagree(scores, kernels):
        if doubted := [key for key in kernels if key not in scores]:
            warnings.append(
                Caveat(
                    "estimators-disagree",
                    f"The kernel disagrees with the score function, so its derivative with respect to "
                    f"{listed(doubted)} may be wrong.",
                    "Compare with line or directional sampling.",
                    doubted,
                )
            )
        return kernels | scores
    better = {
        key: item
        for key, item in kernels.items()
        if key in scores and 0 < item.stderr < 0.6 * scores[key].stderr and item.dof >= 10
    }
    return kernels | scores | better


def _by_score(sample: DomainSample, keys: Sequence[str]) -> dict[str, Estimate]:
    """For those of the `keys` for which the score function is valid."""
    if not (scored := [key for key in keys if key in sample.model.score_keys]):
        return {}
    scores = ScoreMeans(sample.model, scored, sample.sizes)
    scores.add(sample.u, sample.g, sample.log_weight, sample.groups, sample.count)
    return scores.finish("")[1]


def _has_uneven_modes(sample: DomainSample) -> bool:
    scales = getattr(sample.model.balanced.limit_state, "scales", np.ones(1))
    return bool(scales.max() > 10 * scales.min())
