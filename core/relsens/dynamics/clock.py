"""The time steps, and convolution over them."""

from typing import NamedTuple

import numpy as np

from relsens.arrays import Array
from relsens.dynamics import limits
from relsens.dynamics.entries import refusal

STEPS_PER_PERIOD = 10
"""With fewer time steps than this, an oscillation is poorly resolved."""


class Clock(NamedTuple):
    """The times 0, Δt, 2Δt and so on."""

    steps: int
    step: float

    @classmethod
    def over(cls, duration: float, time_step: float) -> "Clock":
        """Up to the last multiple of `time_step` within `duration`."""
        intervals = duration / time_step + 1e-9
        if not 2 <= intervals < limits.STEPS:
            raise refusal(
                "time_step",
                f"duration / time_step must lie between 2 and {limits.STEPS - 1:,}, not {intervals:.6g}.",
            )
        return cls(int(intervals) + 1, time_step)

    @property
    def times(self) -> Array:
        return np.arange(self.steps) * self.step

    def spectrum(self, histories: Array) -> Array:
        """The FFT along the last axis, padded so that a product of two is a convolution without wrap."""
        from scipy.fft import next_fast_len, rfft

        return rfft(histories, 2 * next_fast_len(self.steps, real=True))

    def history(self, spectra: Array) -> Array:
        """The inverse of `spectrum`."""
        from scipy.fft import irfft

        return irfft(spectra)[..., : self.steps]

    def convolve(self, first: Array, second: Array) -> Array:
        return self.history(self.spectrum(first) * self.spectrum(second))
