"""The methods by name."""

import relsens
from relsens.methods.base import Method

METHODS: dict[str, type[Method]] = {}
for _name in ["Auto", "FORM", "SORM", "MonteCarlo", "ImportanceSampling", "DirectionalSampling", "LineSampling", "SubsetSimulation", "MovingParticles", "Multilevel", "FirstExcursion"]:
    try:
        METHODS[getattr(relsens, _name).key] = getattr(relsens, _name)
    except ModuleNotFoundError:
        continue
