"""An `Estimate` in a script."""

import operator

import numpy as np
import pytest
from scipy.special import ndtr

import relsens as rs
from relsens.formatting import with_error

ITEM = rs.Estimate(2.5, 0.1)


@pytest.mark.parametrize(
    "name", ["lt", "le", "gt", "ge", "add", "sub", "mul", "truediv", "floordiv", "mod", "pow"]
)
@pytest.mark.parametrize("other", [2, 2.5, np.float64(4), np.array([1.0, 3.0]), rs.Estimate(3.0, 1.0)])
def test_it_orders_and_calculates_as_its_value(name, other):
    operation, plain = getattr(operator, name), getattr(other, "value", other)
    for found, wanted in (
        (operation(ITEM, other), operation(2.5, plain)),
        (operation(other, ITEM), operation(plain, 2.5)),
    ):
        assert type(found) is type(wanted) and np.array_equal(found, wanted)


def test_functions_and_formats_get_its_value():
    assert (-ITEM, abs(ITEM), round(ITEM, 1), int(ITEM), sum([ITEM, ITEM])) == (-2.5, 2.5, 2.5, 2, 5)
    assert (np.log(ITEM), ndtr(ITEM), max(ITEM, rs.Estimate(1, 9))) == (np.log(2.5), ndtr(2.5), ITEM)
    assert f"{ITEM:.2e}|{ITEM}|{ITEM:>12s}" == "2.50e+00|2.50 ± 0.10| 2.50 ± 0.10"
    assert rs.example("linear").with_values({"beta": ITEM, "u.std": ITEM}).variables["u"].std == 2.5


def test_equality_hashing_and_truth_are_those_of_the_whole_record():
    assert ITEM != 2.5 and np.float64(2.5) != ITEM and not (np.array([2.5]) == ITEM).any()
    assert len({ITEM, rs.Estimate(2.5, 0.1), rs.Estimate(2.5, 0.2), 2.5}) == 3
    assert rs.Estimate(0.0, 0.0) and np.array([ITEM])[0] is ITEM


@pytest.mark.parametrize(
    ("value", "stderr", "text"),
    [(0.99966581, 2e-8, "0.99966581 ± 0.00000002"), (2.5e-7, 3e-15, "(2.50000000 ± 0.00000003)e-7")],
)
def test_an_error_is_never_rounded_to_zero(value, stderr, text):
    assert with_error(value, stderr) == text
