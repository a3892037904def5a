"""What the smoothing lesson's second view computes, and what to say about it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from relsens.arrays import Array
from relsens.formatting import percent
from relsens.teaching.smoothing_choice import ErrorMap, Repeats
from relsens_dashboard import text
from relsens_dashboard.charts.width_and_samples import RELATIVE_WIDTHS
from relsens_dashboard.pages.smoothing.phrases import share_text, width_text
from relsens_dashboard.pages.smoothing.pins import Pin

REPEATS = 100


@dataclass(frozen=True, eq=False)
class Choice:
    """The expected error at every σ and N, and any repeats at the page's N."""

    errors: ErrorMap
    widths: Array
    samples: int
    target_cov: float
    runs: Repeats | None = None

    @property
    def curve(self) -> Array:
        """The total error at `RELATIVE_WIDTHS`."""
        return self.errors.error(self.errors.scale * RELATIVE_WIDTHS, self.samples)

    def findings(self) -> list[str]:
        """The finding at each width."""
        errors, samples = self.errors, self.samples
        others = f"The [optimum](corrected) has {self._at(errors.optimum(samples))}"
        if math.isfinite(rule := errors.rule(samples, self.target_cov)):
            others += f", and the [rule](design-point) {self._at(rule)}."
        else:
            others += f". No σ meets the [rule’s](design-point) target CoV of {percent(self.target_cov)}."
        findings = []
        for row, (width, error) in enumerate(
            zip(self.widths, errors.error(self.widths, samples), strict=True)
        ):
            at = f"At [σ = {width_text(width)}](kernel) and N = {samples:,}"
            if math.isfinite(error):
                findings.append(
                    f"{at}, expect **{share_text(error)} error**. {others}\\\n{self._intervals(row)}"
                )
            else:
                findings.append(
                    f"{at} the error is unknown, since the true derivative cannot be told from zero."
                )
        return findings

    def _at(self, width: Array) -> str:
        return (
            f"{share_text(float(self.errors.error(width, self.samples)))} at σ = {width_text(float(width))}"
        )

    def _intervals(self, row: int) -> str:
        if (runs := self.runs) is None:
            expected = REPEATS * self.errors.coverage(self.widths[row], self.samples)
            about = f"About {expected:.0f}" if expected >= 0.5 else "None"
            return f"{about} of {REPEATS} intervals should hold the truth. Repeat the run to check."
        count = len(runs.ratios)
        return (
            f"**{runs.holds[:, row].sum()} of {count} intervals hold the truth**, and the runs’ real error is "
            f"{share_text(runs.error[row])}. With the [corrected](corrected) kernel, "
            f"{count * runs.corrected_coverage:.0f} hold it."
        )

    def about_map(self, pins: Sequence[Pin]) -> str:
        """The caption of the map and the curves."""
        words = (
            "**The map.** Grey lines join equal total errors, √(bias² + CoV²). The [optimum](corrected) narrows "
            "slowly, like the fifth root of 1/N, and its error keeps falling. "
            "The [rule](design-point) narrows like 1/N, so its "
            f"error stays near its target of {percent(self.target_cov)} however many samples you take. The spread "
            f"of g, its standard deviation near failure, is {text.number(self.errors.scale, 2)} here."
        )
        if not pins:
            return f"{words} Pin the curve, then change the problem, the sampler or N to compare."
        listed = (
            f"**Pin {place}:** {text.escape(pin.label)}; at best {share_text(float(np.nanmin(pin.errors)))}."
            for place, pin in enumerate(pins, 1)
        )
        return "\\\n".join([words, *listed])


ABOUT_REPEATS = (
    "**Repeated runs.** A narrow kernel scatters their estimates widely around the truth. A wide one "
    "gathers them tightly around the wrong value, and their intervals, which know only the noise, stop holding the "
    "truth. The [expected](kernel) curves assume normal estimates, which takes a few dozen samples under the kernel."
)
