"""Numbers on their way to a program and back are right, or the call fails."""

import numpy as np
import pytest

import relsens as rs
from relsens.external.output import number_in

DIGITS = r"u = ([-+\d.E]+)"


@pytest.mark.parametrize(
    ("output", "pattern"),
    [
        ("u = 1.234,5", DIGITS),
        ("u = 1.#INF00", DIGITS),
        ("u = -1.#IND00", r"u = (-?\d+)"),
        ("u = 1.234.567,5", r"u = (\d+\.\d+)"),
        ("u = 1'234.5", DIGITS),
        ("u = 1,234,567", DIGITS),
        ("u = 12,5 mm", r"u = (\d+).*mm"),
        ("u = 1.5E-03 mm", r"([\d.]+) mm"),
        ("u = 1.5E-03 mm", r"(-?[\d.]+) mm"),
        ("u = 12.75", r"u.*([\d.]+)"),
        ("u = -1.5", r"u\D*([\d.]+)"),
        ("u = 1,5 mm", r"([\d.]+) mm"),
        ("u = 1.5\nu = NaN\ndone", DIGITS),
        ("u = 1.5\nu =        NaN", DIGITS),
        ("u = 1.5\nu = *******", DIGITS),
        ("u = 1.5\nu = Infinity", DIGITS),
        ("u = 1.5\nu = -0.5", r"u = ([\d.]+)"),
        ("1 0.5 1.5\n2 nan -nan(ind)", r"^\d+ [\d.]+ ([\d.]+)$"),
    ],
)
def test_a_part_of_a_number_or_an_earlier_one_is_refused(output, pattern):
    with pytest.raises(rs.ModelError):
        number_in(output, pattern)


@pytest.mark.parametrize(
    ("output", "pattern", "number"),
    [
        ("u = 12.5", r"u = (\d+)", 12.5),
        ("u = 12.5e3", r"u = (\d+?)", 12500),
        ("u = 1.5E+12", r"u = (\S+E.\d)", 1.5e12),
        ("u = 1.5×10^3", DIGITS, 1500),
        ("u = -1.5", r"u = -?([\d.]+)", 1.5),
        ("u.......1.5", r"u\.+(\S+)", 1.5),
        ("0.125,7", r"^([\d.]+)", 0.125),
        ("1.250,2.500", r"^([\d.]+)", 1.25),
        ("3,7", r",(\d+)", 7),
        ("1.2502.500", r"^.{5}(.{5})", 2.5),
        ("u = NaN\nu = 1.5\nresidual = NaN\n*******", DIGITS, 1.5),
        ("1.5\n*******", r"^([\d.]+)$", 1.5),
    ],
)
def test_a_whole_number_is_read(output, pattern, number):
    assert number_in(output, pattern) == number


@pytest.mark.parametrize(
    ("slot", "width", "error"), [("{{x}}", 20, 1e-12), ("{{x:16}}", 16, 1e-8), ("{{x:<10}}", 10, 1e-2)]
)
def test_a_value_fits_the_field_that_a_solver_reads(slot, width, error):
    solver = rs.Program(["cut", f"-c1-{width}", "input.txt"], template=slot)
    x = np.array([-1.2345678901234567e-05, 0.00012345678901234567, -1.2345678901234567e-105, 1e22 / 3, 0.5])
    assert solver.value({"x": x}) == pytest.approx(x, rel=error, abs=0)
