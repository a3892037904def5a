"""A Gaussian process of one smooth function: its covariance, its likelihood and its predictions.

The covariance is a stationary kernel with a length scale for each variable, plus a linear and a pure quadratic
trend. The noise has a constant part and a part in proportion to g, as rounding has. The process may describe
a warp of g in place of g itself.

scikit-learn's process has no gradient of the prediction and no fitted warp, and takes 4 to 30 times
as long to fit (`python benchmarks/active_learning.py process`).
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from relsens.arrays import LOG_SQRT_2PI, Array, batches, squared_distances
from relsens.surrogates.coordinates import Scaling
from relsens.surrogates.warps import Warp

KERNELS = ("squared exponential", "Matérn 5/2", "Matérn 3/2")
_JITTER = 1e-13  # of the prior variance, so that the Cholesky factor exists
_EDGE_REACH = 2.0  # standard deviations from its prediction, beyond which an edge hardly ever lies


class Form(NamedTuple):
    """The choices about a process that are not numbers."""

    kernel: str
    warp: str
    scaling: Scaling


class Hyperparameters(NamedTuple):
    """The numbers of a process that are fitted.

    `lengths` are the stationary kernel's length scales. `stationary`, `linear` and `quadratic` are the variances
    of that kernel and of the two trends. `noise` is the variance of a constant noise, and `relative_noise` that of
    one in proportion to g. `knee` is the distance in g over which the warp turns from linear to logarithmic.
    """

    lengths: Array
    stationary: float
    linear: float
    quadratic: float
    noise: float
    relative_noise: float
    knee: float

    @classmethod
    def from_logarithms(cls, logarithms: Array) -> "Hyperparameters":
        values = np.exp(logarithms)
        return cls(values[:-6], *values[-6:].tolist())


def correlation(kernel: str, squares: Array) -> Array:
    """The stationary kernel at squared distances r²."""
    if kernel == KERNELS[0]:
        return np.exp(-0.5 * np.minimum(squares, 200))
    r = np.sqrt((5 if kernel == KERNELS[1] else 3) * np.minimum(squares, 2000))
    return (1 + r * (1 + r / 3) if kernel == KERNELS[1] else 1 + r) * np.exp(-r)


def decay(kernel: str, squares: Array) -> Array:
    """−2 times the kernel's derivative with respect to r²."""
    if kernel == KERNELS[0]:
        return correlation(kernel, squares)
    r = np.sqrt((5 if kernel == KERNELS[1] else 3) * np.minimum(squares, 2000))
    return (5 / 3 * (1 + r) if kernel == KERNELS[1] else 3) * np.exp(-r)


def inverse_factor(covariance: Array) -> Array:
    """L⁻¹ for covariance = L Lᵀ, with as little added to the diagonal as rounding demands."""
    from scipy.linalg import lapack  # slow to import, and most runs never need it

    for jitter in _JITTER * 100.0 ** np.arange(8):
        padded = covariance.copy()
        padded.flat[:: len(padded) + 1] *= 1 + jitter
        factor, failed = lapack.dpotrf(padded, lower=True, overwrite_a=True)
        if not failed:
            return lapack.dtrtri(factor, lower=True, overwrite_c=True)[0]
    raise np.linalg.LinAlgError("The covariance matrix is not positive definite.")


@dataclass(frozen=True, eq=False)
class Process:
    """The posterior given g at the rows of x. Its predictions are of the latent value y = `warp(g)`."""

    form: Form
    logarithms: Array
    """The logarithms of the `Hyperparameters`, as one array."""
    unit: float
    """A typical size of g."""
    extremes: tuple[float, float]
    """The least and the greatest g / `unit` at the time of the fit."""
    x: Array
    g: Array
    slack: Array | float = 0.0
    """Further variance of y at each point, for values that are only known roughly."""
    verdict: int = 0
    """For an edge, the sign of g beyond it. Only the sign of such a process has a meaning."""

    @cached_property
    def hyper(self) -> Hyperparameters:
        return Hyperparameters.from_logarithms(self.logarithms)

    @cached_property
    def warp(self) -> Warp:
        return Warp.of(self.form.warp, self.hyper.knee, self.unit, self.extremes)

    @cached_property
    def _features(self) -> Array:
        return self.form.scaling(self.x)

    @cached_property
    def y(self) -> Array:
        return self.warp(self.g)

    def noise(self, y: Array) -> Array:
        """The variance of a call about the smooth function."""
        return self.hyper.noise + self.hyper.relative_noise * y**2

    def _trend(self, features: Array) -> Array:
        """Columns whose inner products are the covariance of the trend."""
        hyper, count = self.hyper, features.shape[1]
        linear, quadratic = math.sqrt(hyper.linear / count), math.sqrt(hyper.quadratic / count)
        constant = np.full((len(features), 1), math.sqrt(1 + hyper.linear))
        return np.hstack([constant, linear * features, quadratic * features**2])

    def _squares(self, a: Array, b: Array) -> Array:
        return squared_distances(a / self.hyper.lengths, b / self.hyper.lengths)

    def _prior(self, a: Array, b: Array) -> Array:
        stationary = correlation(self.form.kernel, self._squares(a, b))
        return self.hyper.stationary * stationary + self._trend(a) @ self._trend(b).T

    @cached_property
    def _whitener(self) -> Array:
        covariance = self._prior(self._features, self._features)
        covariance.flat[:: len(covariance) + 1] += self.noise(self.y) + self.slack
        return inverse_factor(covariance)

    @cached_property
    def _weights(self) -> Array:
        return self._whitener.T @ (self._whitener @ self.y)

    def _rows(self, x: Array) -> list[Array]:
        features = self.form.scaling(x)
        return [features[rows] for rows in batches(max(len(x), 1), max(64, 2**15 // len(self.x)))]

    def mean(self, x: Array) -> Array:
        return np.concatenate([self._prior(part, self._features) @ self._weights for part in self._rows(x)])

    def predict(self, x: Array) -> tuple[Array, Array]:
        """The mean and the standard deviation of y."""
        means, variances = [], []
        for part in self._rows(x):
            cross = self._prior(part, self._features)
            known, prior = cross @ self._whitener.T, self.hyper.stationary + np.sum(self._trend(part) ** 2, 1)
            means.append(cross @ self._weights)
            variances.append(np.maximum(prior - np.einsum("nm,nm->n", known, known), _JITTER * prior))
        mean, std = np.concatenate(means), np.sqrt(np.concatenate(variances))
        if (
            self.verdict
        ):  # signs bound an edge on all sides, so its true posterior lacks the tails of a normal
            std = std / np.sqrt(1 + np.minimum(np.abs(mean) / (_EDGE_REACH * std), 3) ** 6)
        return mean, std

    def covariance(self, a: Array, b: Array) -> Array:
        """The posterior covariance of y between the rows of `a` and those of `b`."""
        a, b = self.form.scaling(a), self.form.scaling(b)
        explained = self._whitener.T @ (self._whitener @ self._prior(self._features, b))
        return self._prior(a, b) - self._prior(a, self._features) @ explained

    def gradient(self, x: Array) -> Array:
        """∂g/∂x of the predicted g, with the shape of `x`."""
        hyper, own, weights, features = self.hyper, self._features, self._weights, self.form.scaling(x)
        pulls = hyper.stationary * decay(self.form.kernel, self._squares(features, own)) * weights
        slopes = (pulls @ own - pulls.sum(axis=1)[:, None] * features) / hyper.lengths**2
        slopes += (
            hyper.linear * weights @ own + 2 * hyper.quadratic * (weights @ own**2) * features
        ) / x.shape[1]
        scaling, stretch = self.form.scaling, self.warp.stretch(self.warp.inverse(self.mean(x)))
        return (
            (slopes if scaling.axes is None else slopes @ scaling.axes.T)
            * scaling.slopes(x)
            * stretch[:, None]
        )

    def given(self, x: Array, g: Array, slack: Array) -> "Process":
        """The process conditioned on further observations `g` at `x`, whose y have the noise variances `slack`."""
        slack = np.concatenate([np.broadcast_to(self.slack, len(self.g)), slack])
        return replace(self, x=np.vstack([self.x, x]), g=np.concatenate([self.g, g]), slack=slack)

    def left_out_errors(self) -> Array:
        """The error of each y when it is predicted from all the others, in standard deviations of that prediction."""
        return self._weights / np.sqrt(np.sum(self._whitener**2, axis=0))

    def left_out_densities(self) -> Array:
        """The log density of each g when it is predicted from all the others."""
        precisions = np.sum(self._whitener**2, axis=0)
        densities = 0.5 * np.log(precisions) - 0.5 * self._weights**2 / precisions - LOG_SQRT_2PI
        return densities - np.log(self.warp.stretch(self.g))

    def log_likelihood(self) -> tuple[float, Array]:
        """The log density of g / `unit` but for a constant, and its gradient in `logarithms`."""
        hyper, features, y, weights = self.hyper, self._features, self.y, self._weights
        value = -0.5 * y @ weights + np.log(self._whitener.diagonal()).sum()
        # Each derivative is the sum of `sensitivity` times the derivative of the covariance matrix.
        sensitivity = 0.5 * (np.outer(weights, weights) - self._whitener.T @ self._whitener)
        scaled, squares, count = (
            features / hyper.lengths,
            self._squares(features, features),
            features.shape[1],
        )
        pulls = hyper.stationary * decay(self.form.kernel, squares) * sensitivity
        np.fill_diagonal(pulls, 0)
        by_lengths = 2 * (pulls.sum(axis=1) @ scaled**2 - np.sum(scaled * (pulls @ scaled), axis=0))
        diagonal, by_knee = sensitivity.diagonal(), 0.0
        if self.warp.size:
            stretch, moved = (
                self.warp.stretch(self.g),
                Warp.of(self.form.warp, hyper.knee * (1 + 1e-4), self.unit, self.extremes),
            )
            value -= np.log(stretch / self.unit).sum()
            by_knee = 1e4 * float((2 * hyper.relative_noise * diagonal * y - weights) @ (moved(self.g) - y))
            by_knee -= 1e4 * np.log(moved.stretch(self.g) / stretch).sum()
        by_variances = [
            hyper.stationary * np.vdot(sensitivity, correlation(self.form.kernel, squares)),
            hyper.linear * (sensitivity.sum() + np.vdot(features, sensitivity @ features) / count),
            hyper.quadratic * np.vdot(features**2, sensitivity @ features**2) / count,
            hyper.noise * diagonal.sum(),
            hyper.relative_noise * diagonal @ y**2,
        ]
        return float(value), np.concatenate([by_lengths, by_variances, [by_knee]])
