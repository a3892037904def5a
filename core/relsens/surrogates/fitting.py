"""Choose the form and the hyperparameters of a process by its marginal likelihood, with weak priors."""

import math
from dataclasses import replace

import numpy as np

from relsens.arrays import Array
from relsens.limits import checkpoint
from relsens.surrogates.coordinates import Coordinates
from relsens.surrogates.process import KERNELS, Form, Process
from relsens.surrogates.warps import WARPS

# The starting values and the bounds of the hyperparameters other than the length scales, as logarithms. In order:
# the variances of the stationary kernel, the linear trend, the quadratic trend, the constant noise and the noise
# in proportion to g; and `knee`, the distance in g over which the warp turns from linear to logarithmic.
_START = np.log([0.3, 0.3, 1e-3, 1e-7, 1e-7, 0.2])
_LOWER = np.log([1e-10, 1e-6, 1e-12, 1e-12, 1e-13, 1e-6])
_UPPER = np.log([1e5, 1e3, 1e2, 1e-2, 1e-2, 30])
_LENGTHS = np.log([0.1, 300])
_USUAL_NOISE = math.log(1e-7)


def fit(coordinates: Coordinates, x: Array, g: Array, last: Process | None, *, search: bool) -> Process:
    """The most probable process, starting from the `last` one. With `search`, other forms are tried too."""
    sizes = np.abs(g[:16])
    unit = float(np.quantile(sizes, 0.75) or np.abs(g).max() or 1.0)
    # Single precision, so that the units of g cannot steer a run through their rounding.
    relative = np.clip(g / unit, -1e30, 1e30).astype(np.float32).astype(float)
    start = np.concatenate([np.full(x.shape[1], _usual_length(x.shape[1])), _START])
    fresh = Process(
        Form(KERNELS[0], WARPS[0], coordinates.plain),
        start,
        1.0,
        (relative.min(), relative.max()),
        x,
        relative,
    )
    tried = [
        _optimised(fresh if last is None else replace(fresh, form=last.form, logarithms=last.logarithms))
    ]

    def best() -> Process:
        return max(tried, key=lambda pair: pair[0])[1]

    hyper = best().hyper
    if max(1e-3 * hyper.stationary, hyper.noise, hyper.relative_noise) < 1e-10:  # the trend alone is exact
        return replace(best(), unit=unit, g=relative * unit)
    if search or last is None:
        # Start from the default values, since a search from the last optimum can stay in a poor local one.
        forms = [Form(best().form.kernel, warp, coordinates.plain) for warp in WARPS[:3]]
        if coordinates.logarithmic is not None:
            forms += [form._replace(scaling=coordinates.logarithmic) for form in forms[::2]]
        forms.append(forms[-1]._replace(warp=WARPS[3]))
        tried += [_optimised(replace(fresh, form=form)) for form in forms[last is None :]]
        leader = best()
        for kernel in KERNELS:
            if kernel != leader.form.kernel:
                tried.append(_optimised(replace(leader, form=leader.form._replace(kernel=kernel))))
    # Often g depends mainly on a few sums of variables, which needs length scales along rotated axes.
    leader = best()
    if 1 < x.shape[1] <= len(x) / 5 and (search or leader.form.scaling.axes is not None):
        for _ in range(1 + search):
            form = leader.form._replace(scaling=leader.form.scaling.turned(x, leader.gradient(x)))
            start_at = fresh if leader.form.scaling.axes is None else leader
            tried.append(_optimised(replace(start_at, form=form)))
            leader = tried[-1][1]
    return replace(best(), unit=unit, g=relative * unit)


def _usual_length(columns: int) -> float:
    return math.log(2.5 * math.sqrt(columns))


def _log_prior(logarithms: Array) -> tuple[float, Array]:
    """The log prior density and its gradient.

    It favours length scales that are alike and not extreme, and little noise, so that a poor fit is not
    explained away as noise.
    """
    lengths, gradient = logarithms[:-6], np.zeros(len(logarithms))
    apart, offset = lengths - lengths.mean(), lengths.mean() - _usual_length(len(lengths))
    excess = np.maximum(logarithms[-3:-1] - _USUAL_NOISE, 0)
    gradient[:-6], gradient[-3:-1] = -apart / 1.5 - offset / len(lengths), -0.06 * excess
    # Without this, the likelihood grows without bound as a warp closes in on a single value of g.
    sharpness = max(_START[-1] - logarithms[-1], 0)
    gradient[-1] = sharpness > 0
    return -(apart @ apart) / 3 - 0.5 * offset**2 - 0.03 * excess @ excess - sharpness, gradient


def _penalty(form: Form) -> float:
    """A penalty on the log likelihood, as in Akaike's criterion, for the parameters of a warp and of rotated axes."""
    return 2.0 * (form.warp != WARPS[0]) + (
        0.0 if form.scaling.axes is None else 2.0 * len(form.scaling.axes)
    )


def _optimised(start: Process) -> tuple[float, Process]:
    """The log posterior density at its nearest maximum, and the process there."""
    from scipy.optimize import minimize  # slow to import, and most runs never need it

    def loss(logarithms: Array) -> tuple[float, Array]:
        checkpoint()
        likelihood, prior = replace(start, logarithms=logarithms).log_likelihood(), _log_prior(logarithms)
        return -likelihood[0] - prior[0], -likelihood[1] - prior[1]

    bounds = [_LENGTHS] * start.x.shape[1] + list(zip(_LOWER, _UPPER, strict=True))
    options = {"maxfun": 40, "ftol": 2e-4, "maxls": 8}
    found = minimize(loss, start.logarithms, jac=True, method="L-BFGS-B", bounds=bounds, options=options)
    return -found.fun - _penalty(start.form), replace(start, logarithms=found.x)
