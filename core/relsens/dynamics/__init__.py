"""Linear structures under Gaussian excitation, and the first excursion of their responses."""

from relsens.dynamics.excitation import KanaiTajimi, KarhunenLoeve, WhiteNoise
from relsens.dynamics.history import History, failing_history
from relsens.dynamics.limit_state import Excursion
from relsens.dynamics.structure import LinearSystem, ShearBuilding

__all__ = [
    "Excursion",
    "History",
    "KanaiTajimi",
    "KarhunenLoeve",
    "LinearSystem",
    "ShearBuilding",
    "WhiteNoise",
    "failing_history",
]
