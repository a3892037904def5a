"""Correlations as a matrix."""

import numpy as np
import pandas as pd
import pytest

import relsens as rs

PLAIN = rs.Problem(variables={name: rs.Normal(mean=0, std=1) for name in "abc"}, limit_state="5 - a - b - c")
FULL = [[1, 0.3, 0], [0.3, 1, -0.5], [0, -0.5, 1]]
PAIRS = {("a", "b"): 0.3, ("b", "c"): -0.5}
FRAME = pd.DataFrame(FULL, index=list("abc"), columns=list("abc"))


@pytest.mark.parametrize(
    "matrix",
    [
        FULL,
        np.array(FULL),
        np.tril(FULL),
        [[1, 0.3, 0], [1, -0.5], [1]],
        FRAME.iloc[::-1],
        FRAME.reset_index(),
    ],
)
def test_a_matrix_in_python(matrix):
    assert PLAIN.replace(correlations=matrix).correlations == PAIRS


def test_a_matrix_in_a_file():
    text = rs.dumps(PLAIN)
    for file in (
        f"correlation = {FULL}\n{text}",
        f"{text}[[correlation]]\nbetween = {list('abc')}\nmatrix = {FULL}",
    ):
        assert rs.loads(file).correlations == PAIRS


@pytest.mark.parametrize(
    "table",
    [
        FRAME.to_csv(),
        "1 0,3 0\n0,3 1 -0,5\n0 -0,5 1",
        "Table 3: Correlations\n\n\ta (kN)\tb\tc\na (kN)\t1,000\t0,300\t0\nb\t\t1\t−0,5\nc\tsym.\t\t1\nSource: tests",
        "a;b;c\n1\n30%;1\n0;-50%;1",
        FRAME.iloc[::-1].to_csv(),
    ],
)
def test_a_matrix_in_cells(table):
    assert rs.read_correlations(table, PLAIN.variables) == PAIRS


@pytest.mark.parametrize(
    ("matrix", "message"),
    [
        (np.eye(2), "2 rows, and the problem 3"),
        (np.ones((3, 2)), "must be square"),
        (np.ones(3), "list of rows"),
        (4 * np.array(FULL), "covariances"),
        ([[1, 0.3, 0], [0.2, 1, 0], [0, 0, 1]], "0.3 and 0.2 for a and b"),
        ([[1], [None, 1], [0.2, 0, 1]], "no entry for a and b"),
        ([[1], ["x", 1], [0.2, 0, 1]], "no number"),
        (FRAME.rename(index={"a": "A"}, columns={"a": "A"}), "no variable"),
        ([[1], [0.9, 1], [-0.9, 0.9, 1]], "not positive definite"),
    ],
)
def test_what_is_refused(matrix, message):
    with pytest.raises(rs.ProblemError, match=message):
        PLAIN.replace(correlations=matrix)
