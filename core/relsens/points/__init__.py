"""Point sets in the open unit cube: random ones, and five of low discrepancy."""

from relsens.points.sets import POINT_SETS, discrepancy, unit_batches, unit_points

__all__ = ["POINT_SETS", "discrepancy", "unit_batches", "unit_points"]
