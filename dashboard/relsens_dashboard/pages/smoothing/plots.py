"""The plots of the smoothing page. They are drawn at the best σ, and the browser moves them to the slider's."""

from relsens_dashboard.board import Plot
from relsens_dashboard.charts import kernel_width, width_and_samples
from relsens_dashboard.charts.kernel_width import best_width
from relsens_dashboard.charts.moving import Moving
from relsens_dashboard.pages.smoothing import pins as pinning
from relsens_dashboard.pages.smoothing.choice import REPEATS
from relsens_dashboard.pages.smoothing.outcome import Outcome

ABOUT_PLOTS = (
    "**The step, smoothed:** the indicator is 1 for a failed sample and 0 for a safe one, and the [kernel](kernel) is "
    "the slope of its smooth version. **Bias against noise:** the two add up to the [total error](total) "
    "√(bias² + CoV²), where the CoV is the standard error as a share of the derivative. **Who counts:** the samples, "
    "in standard normal space, by their share of the sum. **Estimate:** what this one run gives at every σ. The "
    "[corrected](corrected) kernel removes most of the bias, and picks its own width."
)


def _kernel(outcome: Outcome) -> Moving:
    return kernel_width.kernel(outcome.study, outcome.scene, best_width(outcome.study))


def _errors(outcome: Outcome) -> Moving:
    return kernel_width.errors(outcome.study, best_width(outcome.study))


def _samples(outcome: Outcome) -> Moving:
    return kernel_width.samples(outcome.study, outcome.scene, best_width(outcome.study))


def _estimate(outcome: Outcome) -> Moving:
    return kernel_width.estimates(outcome.study, best_width(outcome.study), outcome.form)


def _map(outcome: Outcome) -> Moving | None:
    if (choice := outcome.choice) is None:
        return None
    return width_and_samples.moving_map(choice.errors, choice.widths, choice.samples, choice.target_cov)


def _curves(outcome: Outcome, pins: str) -> Moving | None:
    if (choice := outcome.choice) is None:
        return None
    pinned = [pin.errors for pin in pinning.read(pins)]
    return width_and_samples.curves(choice.errors, choice.widths, choice.samples, pinned)


def _repeats(outcome: Outcome) -> Moving | None:
    if (choice := outcome.choice) is None:
        return None
    return width_and_samples.histogram(choice.errors, choice.widths, choice.samples, choice.runs, REPEATS)


def _coverage(outcome: Outcome) -> Moving | None:
    if (choice := outcome.choice) is None:
        return None
    return width_and_samples.coverage(choice.errors, choice.widths, choice.samples, choice.runs)


CHARTS = {
    "kernel": Plot("The step, smoothed", _kernel, 267),
    "errors": Plot("Bias against noise", _errors, 267),
    "samples": Plot("Who counts", _samples, 267),
    "estimate": Plot("Estimate and 95% interval", _estimate, 267),
    "map": Plot("Total error over σ and N", _map, 310, is_clickable=True),
    "curves": Plot("Total error at this N", _curves, 310),
    "repeats": Plot("Repeated runs", _repeats, 235),
    "coverage": Plot("How often the 95% interval holds the truth", _coverage, 235),
}
