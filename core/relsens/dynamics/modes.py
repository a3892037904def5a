"""Natural modes, their derivatives by Nelson's method, and the impulse response of one mode."""

from typing import NamedTuple

import numpy as np

from relsens.arrays import Array
from relsens.dynamics.entries import refusal

_REPEATED = 1e-8  # relative gap between eigenvalues


class VibrationModes(NamedTuple):
    """The solutions of K φ = λ M φ with φᵀM φ = 1, from the lowest up; `shapes` has one column each."""

    eigenvalues: Array
    shapes: Array


def natural_modes(mass: Array, stiffness: Array) -> VibrationModes:
    from scipy.linalg import eigh

    modes = VibrationModes(*eigh(stiffness, mass))
    if not modes.eigenvalues[0] > 1e-14 * modes.eigenvalues[-1]:
        raise refusal(
            "stiffness",
            "The stiffness matrix is not positive definite within rounding: the structure can move freely.",
        )
    return modes


def nelson(
    mass: Array, stiffness: Array, modes: VibrationModes, by_mass: Array, by_stiffness: Array
) -> VibrationModes:
    """The derivatives of the lowest modes with respect to several parameters (Nelson 1976).

    `by_mass` is ∂M Φ and `by_stiffness` is ∂K Φ, of shape (parameters, degrees of freedom, modes kept).
    Both fields of the result have the parameters as their first axis.
    """
    count, size, kept = by_mass.shape
    slopes = VibrationModes(np.zeros((count, kept)), np.zeros(by_mass.shape))
    if not (by_mass.any() or by_stiffness.any()):
        return slopes
    _refuse_repeated(modes.eigenvalues[: kept + 1])
    for mode, (eigenvalue, shape) in enumerate(zip(modes.eigenvalues[:kept], modes.shapes.T, strict=False)):
        change = by_stiffness[:, :, mode] - eigenvalue * by_mass[:, :, mode]
        slopes.eigenvalues[:, mode] = change @ shape
        inertia = mass @ shape
        force = np.outer(slopes.eigenvalues[:, mode], inertia) - change
        # K − λM is singular along φ alone, so holding φ's largest component makes it regular.
        free = np.arange(size) != np.abs(shape).argmax()
        particular = np.zeros((count, size))
        reduced = (stiffness - eigenvalue * mass)[np.ix_(free, free)]
        particular[:, free] = np.linalg.solve(reduced, force[:, free].T).T
        along = -particular @ inertia - 0.5 * by_mass[:, :, mode] @ shape  # keeps φᵀM φ = 1
        slopes.shapes[:, :, mode] = particular + np.outer(along, shape)
    return slopes


def _refuse_repeated(eigenvalues: Array) -> None:
    is_repeated = np.diff(eigenvalues) < _REPEATED * eigenvalues[1:]
    if is_repeated.any():
        mode = int(is_repeated.argmax())
        raise refusal(
            "stiffness",
            f"Modes {mode + 1} and {mode + 2} have a repeated eigenvalue, {eigenvalues[mode]:.6g}, "
            "so their shapes have no derivative with respect to mass or stiffness. Break the symmetry slightly, "
            "or use the method 'first-excursion' with estimator='differences'.",
        )


def impulse_responses(frequencies: Array, ratios: Array, times: Array) -> Array:
    """q = exp(−ζωt) sin(ω_d t)/ω_d, with ∂q/∂ω and ∂q/∂ζ; shape (3, modes, times)."""
    omega, zeta = frequencies[:, None], ratios[:, None]
    damped, decay = omega * np.sqrt(1 - zeta**2), np.exp(-zeta * omega * times)
    q = decay * np.sin(damped * times) / damped
    by_damped = (decay * times * np.cos(damped * times) - q) / damped
    by_omega = by_damped * damped / omega - zeta * times * q
    by_zeta = -by_damped * zeta * omega**2 / damped - omega * times * q
    return np.array([q, by_omega, by_zeta])
