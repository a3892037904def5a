"""From the surrogate of g₀ to one of g, whose formula may hold variables and parameters that are no columns.

At a point x, take the outputs at which the formula gives g = 0. The threshold τ(x) is the value of g₀ at those
outputs. Then g has the sign of g₀ − τ, and τ is known exactly. So the process keeps its variance, and only its mean
is shifted. τ is zero where the other names have their reference values, and its slopes give their derivatives.
"""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np

from relsens.arrays import Array, Indices
from relsens.limit_states.formula import Formula
from relsens.runs.placing import repeated
from relsens.surrogates.coordinates import Coordinates
from relsens.surrogates.fitting import fit
from relsens.surrogates.pieces import Pieces
from relsens.surrogates.process import Process
from relsens.surrogates.surrogate import Surrogate

_NEWTON_STEPS = 16
_TOLERANCE = 1e-9  # of the first value of g


@dataclass(frozen=True, eq=False)
class Lifting:
    """Relates the `inner` coordinates, the table's inputs, to the `outer` ones, which are all that g reads."""

    inner: Coordinates
    outer: Coordinates
    reference: Mapping[str, Any]
    """One value of each name that only the outer coordinates have."""
    x: Array
    outputs: Mapping[str, Array]
    """At the rows of `x`."""

    @cached_property
    def places(self) -> Indices:
        """Of the inner columns among the outer ones."""
        numbers = self.outer.by_name(np.arange(self.outer.plain.centre.size, dtype=float)[None])
        return self.inner.columns(numbers)[0].astype(int)

    @cached_property
    def moving(self) -> list[str]:
        """The random variables that are no columns."""
        return [name for name in self.outer.names if name in self.reference and name not in self.outer.fixed]

    @cached_property
    def _predictors(self) -> dict[str, Process]:
        """They only say from where to seek g = 0, which matters if several values of the outputs give that."""
        known = {name: np.isfinite(values) for name, values in self.outputs.items()}
        return {
            name: fit(self.inner, self.x[rows], self.outputs[name][rows], None, search=True)
            for name, rows in known.items()
        }

    def lifted(self, surrogate: Surrogate, formulas: list[Formula]) -> Surrogate:
        """`formulas` has one for each mode."""
        modes = [
            Pieces(tuple(self._shifted(process, formula) for process in mode.processes), mode.cut_sets)
            for mode, formula in zip(surrogate.by_pieces, formulas, strict=True)
        ]
        return Surrogate(self.outer, modes, surrogate.mode_cut_sets)

    def _shifted(self, process: Process, formula: Formula) -> "Shifted":
        x = self.outer.columns(repeated(self.reference, len(process.x)) | self._own(process.x))
        same: dict[str, Any] = {item.name: getattr(process, item.name) for item in fields(Process)} | {"x": x}
        return Shifted(**same, inner=process, lifting=self, formula=None if process.verdict else formula)

    def _own(self, x: Array) -> dict[str, Array]:
        named = self.inner.by_name(x)
        return {name: named[name] for name in self.inner.names}

    def _at_zero(self, formula: Formula, x: Array) -> tuple[dict[str, Any], dict[str, Any]]:
        """The formula's inputs at x, with outputs that make it zero; and the same at the reference values."""
        own, named = x[:, self.places], self.outer.by_name(x)
        outputs = {name: item.warp.inverse(item.mean(own)) for name, item in self._predictors.items()}
        held = repeated(self.reference, len(x)) | self._own(own)
        inputs = held | {name: named[name] for name in self.moving}
        g, shares = formula.value(inputs | outputs) + np.zeros(len(x)), np.ones(len(x))
        tolerance = _TOLERANCE * np.abs(np.nan_to_num(g)).mean()
        for _ in range(_NEWTON_STEPS):
            direction, rate = self._ascent(formula, inputs | outputs)
            if not np.any((np.abs(g) > tolerance) & (rate > 0)):
                break
            trial = {name: item - shares * g * direction[name] / rate for name, item in outputs.items()}
            left = formula.value(inputs | trial)
            is_better = np.abs(left) < np.abs(g)
            outputs = {name: np.where(is_better, trial[name], item) for name, item in outputs.items()}
            g, shares = (
                np.where(is_better, left, g),
                np.where(is_better, np.minimum(2 * shares, 1), shares / 4),
            )
        return inputs | outputs, held | outputs

    def _ascent(self, formula: Formula, inputs: Mapping[str, Any]) -> tuple[dict[str, Any], Any]:
        """The steepest direction among the outputs, each in units of its spread, and the formula's slope along it."""
        slopes = formula.gradient(inputs, self.outputs.keys())
        direction = {name: slopes[name] * item.g.var() for name, item in self._predictors.items()}
        return direction, sum(slopes[name] * direction[name] for name in direction)

    @np.errstate(all="ignore")
    def threshold(self, formula: Formula, x: Array) -> Array:
        if not self.moving:
            return np.zeros(len(x))
        inputs, held = self._at_zero(formula, x)
        # The second term is zero, unless no value of the outputs gives g = 0.
        return np.nan_to_num(formula.value(held) - formula.value(inputs))

    @np.errstate(all="ignore")
    def threshold_gradient(self, formula: Formula, x: Array) -> Array:
        """By the implicit function theorem, with the shape of `x`."""
        if len(self.places) == x.shape[1]:
            return np.zeros(x.shape)
        inputs, held = self._at_zero(formula, x)
        direction, rate = self._ascent(formula, inputs)
        of_g = formula.gradient(inputs, self.outer.names)
        of_held = formula.gradient(held, [*self.inner.names, *direction])
        ratio = np.where(rate > 0, sum(of_held[name] * direction[name] for name in direction) / rate, 1.0)
        blank = self.outer.by_name(np.zeros(x.shape))

        def as_columns(slopes: Mapping[str, Any]) -> Array:
            return self.outer.columns(
                {name: blank[name] + slopes.get(name, 0.0) for name in self.outer.names}
            )

        return np.nan_to_num(as_columns(of_held) - np.reshape(ratio, (-1, 1)) * as_columns(of_g))


@dataclass(frozen=True, eq=False, kw_only=True)
class Shifted(Process):
    """The `inner` process of g₀ as one of g, in the outer coordinates. An edge has no `formula`, and no shift."""

    inner: Process
    lifting: Lifting
    formula: Formula | None

    def _threshold(self, x: Array) -> Array:
        return np.zeros(len(x)) if self.formula is None else self.lifting.threshold(self.formula, x)

    def mean(self, x: Array) -> Array:
        return self.inner.mean(x[:, self.lifting.places]) - self.warp(self._threshold(x))

    def predict(self, x: Array) -> tuple[Array, Array]:
        mean, std = self.inner.predict(x[:, self.lifting.places])
        return mean - self.warp(self._threshold(x)), std

    def covariance(self, a: Array, b: Array) -> Array:
        return self.inner.covariance(a[:, self.lifting.places], b[:, self.lifting.places])

    def gradient(self, x: Array) -> Array:
        own, warp, threshold = x[:, self.lifting.places], self.warp, self._threshold(x)
        mean, slopes = self.inner.mean(own), np.zeros(x.shape)
        slopes[:, self.lifting.places] = self.inner.gradient(own) / warp.stretch(warp.inverse(mean))[:, None]
        if self.formula is not None:
            slopes -= self.lifting.threshold_gradient(self.formula, x) / warp.stretch(threshold)[:, None]
        return slopes * warp.stretch(warp.inverse(mean - warp(threshold)))[:, None]
