"""The ten-bar truss of Cao, Dai & Wang (2011, example 5), by the stiffness method, all samples at once."""

import numpy as np

from relsens.arrays import Array
from relsens.distributions.families import Normal
from relsens.problem.problem import Problem

NODES = 9.144 * np.array([[0, 0], [1, 0], [2, 0], [2, 1], [1, 1], [0, 1]])  # m; the first and last are pinned
BARS = np.array([[1, 2], [2, 3], [6, 5], [5, 4], [2, 5], [3, 4], [6, 2], [1, 5], [5, 3], [2, 4]]) - 1
_AREAS = [f"A{number}" for number in range(1, len(BARS) + 1)]
_CHECKED = 2  # bar 3, the upper chord at the wall
_UNIT_LOAD = np.array([0.0, -1, 0, -1, 0, 0, 0, 0])  # downwards at nodes 2 and 3

_SPANS = NODES[BARS[:, 1]] - NODES[BARS[:, 0]]
_LENGTHS = np.linalg.norm(_SPANS, axis=1)


def _strain_matrix() -> Array:
    """The bars' strains from the displacements of the four free nodes, shape (10, 8)."""
    matrix = np.zeros((len(BARS), *NODES.shape))
    for end, sign in enumerate((-1, 1)):
        matrix[np.arange(len(BARS)), BARS[:, end]] = sign * _SPANS / _LENGTHS[:, None] ** 2
    return matrix[:, 1:-1].reshape(len(BARS), -1)


_STRAIN = _strain_matrix()
# Per unit area and modulus. The bars share one modulus, so it cancels from the stresses.
_STIFFNESS = np.einsum("e,ei,ej->eij", _LENGTHS, _STRAIN, _STRAIN)


def _stresses(areas: dict[str, Array], *loads: Array) -> Array:
    """The stress in every bar under each load, shape (loads, bars, n)."""
    stiffness = np.tensordot(np.column_stack([areas[name] for name in _AREAS]), _STIFFNESS, axes=1)
    return (_STRAIN @ np.linalg.solve(stiffness, np.column_stack(loads)[None])).T


def margin(allowed: float, load: float, **areas: Array) -> Array:
    """The allowed stress less that in bar 3, in Pa."""
    return allowed - np.abs(load * _stresses(areas, _UNIT_LOAD)[0, _CHECKED])


def margin_gradient(allowed: float, load: float, **areas: Array) -> dict[str, Array | float]:
    """By the adjoint method: ∂σ₃/∂Aₑ = −Lₑ σₑ σₑ*, where σ* has bar 3's row of the strain matrix as load."""
    stress, adjoint = _stresses(areas, _UNIT_LOAD, _STRAIN[_CHECKED])
    sign = np.sign(load * stress[_CHECKED])
    by_area = sign * load * _LENGTHS[:, None] * stress * adjoint
    return {"allowed": 1.0, "load": -sign * stress[_CHECKED], **dict(zip(_AREAS, by_area, strict=True))}


def problem() -> Problem:
    return Problem(
        title="Ten-bar truss",
        source="Cao, Dai & Wang (2011), Table 5",
        variables={name: Normal(mean=6.4516e-3, std=3.2258e-4, unit="m²") for name in _AREAS},
        parameters={"allowed": 172.369e6, "load": 444_822.0},
        limit_state=margin,
        gradient=margin_gradient,
        reference=_REFERENCE,
    )


# Pf and bars 1, 3, 5, 7 and 8 were computed independently; the rest come from half a million of our lines.
_REFERENCE = {
    "pf": (7.8499e-7, 8e-11),
    "allowed": (-3.9657e-13, 4e-17),
    "load": (1.5367e-10, 2e-14),
    "A1.mean": (-1.3707e-3, 1e-7),
    "A1.std": (8.701e-4, 9e-8),
    "A2.mean": (3.8231e-5, 4e-9),
    "A2.std": (-2.856e-6, 2e-9),
    "A3.mean": (-1.18e-2, 1e-6),
    "A3.std": (5.5006e-2, 6e-6),
    "A4.mean": (-2.6026e-5, 3e-9),
    "A4.std": (2.6166e-6, 2e-9),
    "A5.mean": (1.781e-4, 2e-8),
    "A5.std": (-1.506e-6, 2e-9),
    "A6.mean": (-2.6026e-5, 3e-9),
    "A6.std": (2.6166e-6, 2e-9),
    "A7.mean": (-2.068e-3, 2e-7),
    "A7.std": (1.8236e-3, 2e-7),
    "A8.mean": (1.5178e-3, 2e-7),
    "A8.std": (8.213e-4, 8e-8),
    "A9.mean": (1.0763e-4, 1e-8),
    "A9.std": (-2.974e-6, 2e-9),
    "A10.mean": (-7.3608e-5, 7e-9),
    "A10.std": (7.362e-6, 2e-9),
}
