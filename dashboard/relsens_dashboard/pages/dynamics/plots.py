"""The plots of the dynamics page."""

from dataclasses import replace

import holoviews as hv

from relsens.formatting import quantity_name
from relsens_dashboard.board import Animation, Plot
from relsens_dashboard.charts import dynamics
from relsens_dashboard.pages.dynamics.outcome import Outcome, gradient
from relsens_dashboard.scenes.sway import swaying

ABOUT_MOTION = """
    **The responses:** a drift is how far a floor moves against the one below. **Distance to each limit:** the
    reliability index of each plane; the lowest are the likeliest to be crossed.
"""
ABOUT_ESTIMATES = """
    **The exponential fit:** the demand is the largest response as a share of its limit. The probability that it exceeds
    b falls like exp(ψ₁ b), and the slope ψ₁ turns a change of the demand into one of Pf. **Gradients:** ten runs of
    each estimator, as lines from the origin. **One run, resampled:** the bootstrap draws from one run’s samples again
    and again, and should scatter as widely as separate runs do.
"""
MEGA = 1e6
_DERIVATIVES = tuple(f"{quantity_name(key)} (per MN/m)" for key in ("k₁", "k₂"))
_HEIGHT = 272


def _responses(outcome: Outcome) -> hv.Overlay:
    return dynamics.responses(outcome.history, dynamics.by_risk(outcome.fit))


def _per_mega(pair: dynamics.Gradient) -> dynamics.Gradient:
    first, second = (replace(item, value=MEGA * item.value, stderr=MEGA * item.stderr) for item in pair)
    return first, second


def _gradients(outcome: Outcome) -> hv.Overlay:
    fits, surfaces = ([_per_mega(pair) for pair in runs] for runs in (outcome.fits, outcome.surfaces))
    reference = _per_mega(gradient(outcome.best)) if outcome.best else None
    title = f"Gradients (reference: {'the truth' if outcome.fit.problem.reference else 'a larger run'})"
    return dynamics.gradients(fits, surfaces, reference, title, *_DERIVATIVES)


def _bootstrap(outcome: Outcome) -> hv.Overlay:
    replicates, runs = (
        outcome.fit.details.fit.replicates["k1"],
        [MEGA * pair[0].value for pair in outcome.fits],
    )
    reference = MEGA * gradient(outcome.best)[0].value if outcome.best else None
    return dynamics.resampled(MEGA * replicates, _DERIVATIVES[0], runs, reference)


CHARTS = {
    "building": Plot(
        "One excitation that fails", lambda outcome: Animation("sway.js", swaying(outcome.history)), _HEIGHT
    ),
    "responses": Plot("The responses", _responses, _HEIGHT),
    "indices": Plot("Distance to each limit", lambda outcome: dynamics.indices(outcome.fit), _HEIGHT),
    "fit": Plot("The exponential fit", lambda outcome: dynamics.exponential_fit(outcome.fit), _HEIGHT),
    "gradients": Plot("Gradients", _gradients, _HEIGHT),
    "bootstrap": Plot("One run, resampled", _bootstrap, _HEIGHT),
}
