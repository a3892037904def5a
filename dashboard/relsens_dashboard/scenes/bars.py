"""A cloud of bars in tension, and the share of them that breaks at each of several areas."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from relsens.arrays import Array
from relsens.result import Estimate, Result


@dataclass(frozen=True, eq=False)
class Bars:
    """All but `cloud` have an entry for each area."""

    cloud: dict[str, Any]
    """Each bar's strength "R" and load "S", and at how many of the areas it is "broken"."""
    areas: Array
    counted: Sequence[Estimate]
    exact: Array
    slope: Array
    """The exact dPf/dA."""

    @classmethod
    def of(cls, counted: Sequence[Result], exact: Sequence[Result]) -> "Bars":
        """From Monte Carlo runs on the same bars at growing areas, and the exact results.

        The last run only tells which bars the one before it would save, and has no entry.
        """
        sample = counted[0].details
        inputs = sample.model.inputs(sample.u)
        broken = np.sum([result.details.g <= 0 for result in counted], axis=0, dtype=np.int8)
        cloud = {name: inputs[name].astype(np.float32) for name in "RS"} | {"broken": broken}
        areas, pf, slope = np.transpose(
            [(run.problem.parameters["A"], run.pf.value, run.sensitivities["A"].value) for run in exact[:-1]]
        )
        return cls(cloud, areas, [result.pf for result in counted[:-1]], pf, slope)

    def broken(self, row: int) -> int:
        """How many bars break at an area."""
        return int(np.count_nonzero(self.cloud["broken"] > row))
