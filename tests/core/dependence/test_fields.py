"""Random fields, against the closed form for the mean of a field's normals."""

import pickle

import numpy as np
import pytest
from scipy import stats
from scipy.spatial.distance import cdist

import gallery
import relsens as rs
from relsens.model.model import Model
from truth import assert_close

PLACES = {
    "line": "linspace(0, 10, 60)",
    "square": ["linspace(0, 6, 7)"] * 2,
    "cloud": np.random.default_rng(1).uniform(0, 5, (20, 3)),
}


def exact(variable, length):
    positions, power = (
        np.array(variable.field.positions),
        {"exponential": 1, "gaussian": 2}[variable.field.correlation],
    )
    return stats.norm.sf(2 / np.sqrt(np.exp(-((cdist(positions, positions) / length) ** power)).mean()))


def lognormal_field(at, correlation):
    c = rs.Lognormal(log_mean=0, log_std=1, at=at, correlation=correlation, length=4)
    return rs.Problem(variables={"c": c}, limit_state="2 - mean(log(c))")


@pytest.mark.parametrize("correlation", ["exponential", "gaussian"])
@pytest.mark.parametrize("at", PLACES)
def test_pf_and_its_derivative_with_respect_to_the_length(at, correlation):
    problem = lognormal_field(PLACES[at], correlation)
    c, result = problem.variables["c"], rs.estimate(problem, "form")
    assert result.pf.value == pytest.approx(exact(c, 4), rel=1e-5)
    slope = (exact(c, 4.001) - exact(c, 3.999)) / 0.002
    assert result.sensitivities["c.length"].value == pytest.approx(slope, rel=1e-4)
    assert np.abs(result.design_points[0].gamma["c"]) == pytest.approx(c.size**-0.5, rel=1e-2)
    assert problem == rs.loads(rs.dumps(problem)) == pickle.loads(pickle.dumps(problem))


@pytest.mark.parametrize("correlation", ["exponential", "gaussian"])
def test_the_field_moves_smoothly_with_its_length_on_a_square_grid(correlation):
    model = Model.of(lognormal_field(PLACES["square"], correlation).replace(limit_state="9 - c[3]*c[20]"))
    u = np.random.default_rng(0).standard_normal((5, model.dimension))
    below, above = (model.moved("c.length", 4 + step).values(u) for step in (-1e-3, 1e-3))
    assert model.derivatives(u, ["c.length"])[:, 0] == pytest.approx(
        (above - below) / 2e-3, rel=1e-3, abs=1e-4
    )


def test_scores_are_those_of_the_joint_density():
    problem = lognormal_field([0, 1, 3], "gaussian")
    u = np.random.default_rng(0).standard_normal((5, 3))
    logs = np.log(problem.transform.to_physical(u)["c"])

    def density(mean, std, length):
        correlations = np.exp(-((np.subtract.outer([0, 1, 3], [0, 1, 3]) / length) ** 2))
        return stats.multivariate_normal([mean] * 3, std**2 * correlations).logpdf(logs)

    slopes = [
        (density(*np.add((0, 1, 4), step)) - density(*np.subtract((0, 1, 4), step))) / 2e-5
        for step in 1e-5 * np.eye(3)
    ]
    assert Model.of(problem).scores(u, problem.keys) == pytest.approx(np.transpose(slopes), abs=1e-5)


def test_a_nearly_singular_field_as_a_python_function():
    problem = lognormal_field(PLACES["line"], "gaussian")
    result, c = rs.estimate(gallery.as_black_box(problem), rng=0), problem.variables["c"]
    assert_close(result.pf, exact(c, 4), max_cov=0.03)
    assert_close(result.sensitivities["c.length"], (exact(c, 4.001) - exact(c, 3.999)) / 0.002, max_cov=0.05)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"length": None}, "length is missing"),
        ({"length": 0}, "length must be positive"),
        ({"correlation": "gausian"}, "Did you mean 'gaussian'"),
        ({"at": [[0, 1], [2]]}, "same number of coordinates"),
        ({"at": "linspace(0, L, 5)"}, "no name such as 'L'"),
        ({"at": ["linspace(0, 1, 5000)"] * 3}, "3,000 positions"),
        ({"size": 3}, "at has 2 positions"),
    ],
)
def test_what_is_refused(changes, message):
    with pytest.raises(rs.ProblemError, match=message):
        rs.Normal(mean=0, std=1, **{"at": [0, 1], "correlation": "gaussian", "length": 1} | changes)
