"""Structures, excitations and the limit state, against state-space models and finite differences."""

import math
import pickle
import re

import numpy as np
import pytest
from scipy import linalg, signal

import relsens as rs
from relsens.dynamics import (
    Excursion,
    KanaiTajimi,
    KarhunenLoeve,
    LinearSystem,
    ShearBuilding,
    WhiteNoise,
    failing_history,
)
from relsens.dynamics.clock import Clock
from relsens.dynamics.modes import natural_modes, nelson
from relsens.dynamics.response import Instants
from relsens.model.model import Model

VALUES = {"k": 300.0, "m": 1.5, "zeta": 0.05, "limit": 0.2, "arm": 0.7, "S": 0.3, "soil": 12.0, "decay": 0.8}
NOISE = WhiteNoise(1e-4)


def system(**changes):
    arguments = {
        "mass": [["m", 0.1, 0], [0.1, "2*m", 0], [0, 0, 1]],
        "stiffness": [["k + 200", -200, 0], [-200, "200 + k^2/900", "-k^2/900"], [0, "-k^2/900", "k^2/900"]],
        "damping": ["zeta", 0.03, "2*zeta"],
        "responses": [[1, 0, 0], [0, "-arm", 1]],
        "thresholds": ["limit", "3*limit"],
    }
    return LinearSystem(**arguments | changes)


def general(**changes):
    """A problem in which every kind of argument depends on a parameter."""
    inputs = [
        KanaiTajimi("S", frequency="soil", damping=0.6, envelope="t*exp(-decay*t)", influence=[1, "arm", 1]),
        WhiteNoise("S^2", load=[0, "m", 1], envelope=lambda t, decay: np.cos(decay * t)),
        KarhunenLoeve("exp(-abs(t1 - t2))", terms=30, envelope="arm"),
    ]
    return Excursion(system(**changes), inputs, duration=2, time_step=0.02).problem(VALUES)


def response_of(problem):
    return problem.limit_state.response(problem.parameters)


def building(excitation=NOISE, time_step=0.01, **changes):
    arguments = {"stiffness": ["k", 18e6], "mass": 30e3, "damping": 0.04, "roof_limit": 0.006} | changes
    excursion = Excursion(ShearBuilding(**arguments), excitation, duration=3, time_step=time_step)
    return excursion.problem({"k": 18e6})


class TestResponses:
    def test_agree_with_lsim(self):
        inputs = [WhiteNoise(1.0), WhiteNoise(1.0, load=[0, 0, 2])]
        response = response_of(Excursion(system(), inputs, duration=4, time_step=0.002).problem(VALUES))
        mass, stiffness, ratios, rows, thresholds = response.matrices
        squares, shapes = linalg.eigh(stiffness, mass)
        damping = mass @ shapes @ np.diag(2 * ratios * np.sqrt(squares)) @ shapes.T @ mass
        inverse, zeros = np.linalg.inv(mass), np.zeros((3, 3))
        a = np.block([[zeros, np.eye(3)], [-inverse @ stiffness, -inverse @ damping]])
        b = np.vstack([zeros[:, :2], np.column_stack([-np.ones(3), inverse @ [0, 0, 2]])])
        noise = np.random.default_rng(0).standard_normal((2, 2001))
        noise[:, 0] = 0  # lsim gives the first value half the weight
        forces = noise.T * math.sqrt(2 * math.pi / 0.002)
        _, outputs, states = signal.lsim(
            (a, b, np.hstack([rows, 0 * rows]), np.zeros((2, 2))), forces, response.clock.times
        )
        found = response.histories(noise.reshape(1, -1))[0].T * thresholds
        assert np.abs(found - outputs).max() < 1e-3 * np.abs(outputs).max()
        moved = response.displacements(noise.reshape(1, -1))[0].T
        assert np.abs(moved - states[:, :3]).max() < 1e-3 * np.abs(moved).max()

    def test_one_storey_reaches_the_stationary_variance(self):
        problem = building(stiffness=["k"], damping=0.1)
        variance = math.pi * 1e-4 / (2 * 0.1 * 600**1.5)
        assert (0.006 * response_of(problem).stds[0, -1]) ** 2 == pytest.approx(variance, rel=1e-3)

    def test_stds_and_normals_are_those_of_the_full_matrix(self):
        response = response_of(general())
        matrix = response.histories(np.eye(response.size))
        np.testing.assert_allclose(response.stds, np.linalg.norm(matrix, axis=0), atol=1e-7)
        at = Instants(np.array([1.0, -1.0]), np.array([1, 0]), np.array([100, 37]))
        expected = (at.sign * matrix[:, at.response, at.step]).T
        np.testing.assert_allclose(response.normals(at), expected, atol=1e-12)

    def test_truncation_keeps_the_lowest_modes(self):
        full, cut = (response_of(building(stiffness="k", storeys=5, modes=modes)) for modes in (None, 2))
        np.testing.assert_allclose(cut.factors.frequencies, full.factors.frequencies[:2])
        assert 1e-6 < abs(cut.stds[0, -1] / full.stds[0, -1] - 1) < 1e-2

    def test_a_shear_building_equals_its_matrices(self):
        matrices = LinearSystem(
            mass=30e3,
            stiffness=lambda k1, k2: np.array([[k1 + k2, -k2], [-k2, k2]]),
            damping=0.04,
            responses=[[1, 0], [-1, 1], [0, 1]],
            thresholds=0.006,
        )
        frame = rs.example("shear-frame")
        same = Excursion(matrices, NOISE, duration=15, time_step=0.01).problem(frame.parameters)
        u = np.random.default_rng(0).standard_normal((3, 1501))
        np.testing.assert_allclose(Model.of(same).values(u), Model.of(frame).values(u))
        np.testing.assert_allclose(Model.of(same).derivatives(u), Model.of(frame).derivatives(u), rtol=1e-6)

    def test_a_failing_history_crosses_where_it_says(self):
        history = failing_history(rs.example("shear-frame"), rng=0)
        response, step = history.first_crossing
        assert abs(history.responses[response, step]) >= 0.006 > np.abs(history.responses[:, :step]).max()
        np.testing.assert_allclose(history.responses[2], history.displacements[1], atol=1e-12)
        with pytest.raises(rs.SettingsError, match="needs a Problem"):
            failing_history("shear-frame")


class TestExcitations:
    def covariance(self, excitation, clock):
        histories = excitation.histories(np.eye(excitation.size(clock)), clock, {})
        return histories.T @ histories

    def test_karhunen_loeve_has_the_stated_covariance(self):
        clock = Clock(40, 0.1)
        stated = np.minimum.outer(clock.times, clock.times)
        for given in ("min(t1, t2)", stated, lambda t1, t2: np.minimum(t1, t2)):
            np.testing.assert_allclose(self.covariance(KarhunenLoeve(given), clock), stated, atol=1e-12)

    def test_kanai_tajimi_has_its_spectrum_and_envelope(self):
        clock, soil, zeta = Clock(800, 0.005), 15.0, 0.6
        motion = KanaiTajimi(0.02, frequency=soil, damping=zeta)
        covariance = self.covariance(motion, clock)
        omega = np.array([0.0, 8.0, 15.0, 30.0])
        found = np.cos(np.outer(omega, clock.times - 2)) @ covariance[400] * clock.step / (2 * math.pi)
        cross = (2 * zeta * soil * omega) ** 2
        np.testing.assert_allclose(
            found, 0.02 * (soil**4 + cross) / ((soil**2 - omega**2) ** 2 + cross), 5e-3
        )
        modulated = self.covariance(KanaiTajimi(0.02, frequency=soil, damping=zeta, envelope="t/2"), clock)
        np.testing.assert_allclose(modulated, covariance * np.outer(clock.times, clock.times) / 4, atol=1e-10)


class TestDerivatives:
    def test_nelson_agrees_with_finite_differences(self):
        structure = system()

        def modes(values):
            eigenvalues, shapes = natural_modes(*structure.matrices(values)[:2])
            return eigenvalues, shapes * np.sign(shapes[0])

        own = structure.matrices(VALUES)
        base = natural_modes(own.mass, own.stiffness)
        for name in ("k", "m"):
            slope, step = structure.slopes(VALUES, name), 1e-6 * VALUES[name]
            found = nelson(
                *own[:2], base, (slope.mass @ base.shapes)[None], (slope.stiffness @ base.shapes)[None]
            )
            above, below = (modes(VALUES | {name: VALUES[name] + move}) for move in (step, -step))
            np.testing.assert_allclose(found.eigenvalues[0], (above[0] - below[0]) / (2 * step), rtol=1e-6)
            shapes = found.shapes[0] * np.sign(base.shapes[0])
            np.testing.assert_allclose(shapes, (above[1] - below[1]) / (2 * step), rtol=1e-5, atol=1e-10)

    @pytest.mark.parametrize("modes", [None, 2])
    def test_the_gradient_of_g_agrees_with_finite_differences(self, modes):
        model = Model.of(general(modes=modes))
        u, direction = np.random.default_rng(1).standard_normal((2, 6, model.dimension))
        gradient, derivatives = model.linearise(u)
        assert model.keys == (*VALUES, "z.mean", "z.std")
        for key, found in zip(model.keys, derivatives.T, strict=True):
            value = model.problem.values[key]
            step = 1e-6 * (value or 1)
            above, below = (model.moved(key, value + move).values(u) for move in (step, -step))
            np.testing.assert_allclose(found, (above - below) / (2 * step), rtol=1e-4, atol=1e-8, err_msg=key)
        along = (model.values(u + 1e-6 * direction) - model.values(u - 1e-6 * direction)) / 2e-6
        np.testing.assert_allclose(np.vecdot(gradient, direction), along, rtol=1e-5)


class TestBadInput:
    @pytest.mark.parametrize(
        ("changes", "message"),
        [
            ({"stiffness": ["k", -1]}, "stiffness matrix is not positive definite"),
            ({"stiffness": ["k", 0]}, "stiffness matrix is not positive definite"),
            ({"mass": [1, 0]}, "mass matrix is not positive definite"),
            ({"mass": [1, 2, 3]}, r"one for each storey \(2\)"),
            ({"mass": [1, [2]]}, "rows of equal length"),
            ({"mass": math.nan}, "finite number"),
            ({"mass": "log(-k)"}, "undefined"),
            ({"mass": "kk"}, "Did you mean 'k'"),
            ({"mass": "z"}, "'z', which is no variable or parameter"),
            ({"mass": lambda m: m}, "takes 'm'"),
            ({"mass": lambda k: 1 / 0}, "ZeroDivisionError"),
            ({"damping": 0}, "between 0 and 1"),
            ({"damping": 4}, "between 0 and 1"),
            ({"roof_limit": -1}, "threshold of roof must be positive"),
            ({"roof_limit": None}, "needs a drift_limit"),
            ({"stiffness": "k"}, "number of storeys"),
            ({"storeys": 10**6}, "from 1 to 1,000"),
            ({"modes": 3}, "only 2"),
            ({"time_step": 0.1}, "too coarse for mode 2"),
            ({"time_step": 1e-9}, "between 2 and 50,000"),
            ({"time_step": "k"}, "plain number"),
            ({"excitation": "white"}, "such as WhiteNoise"),
            ({"excitation": WhiteNoise(-1)}, "intensity must be one positive number"),
            ({"excitation": WhiteNoise(1, envelope=[1, 2])}, "each time step"),
            ({"excitation": KanaiTajimi(1, frequency=10, damping=1)}, "soil's damping"),
            ({"excitation": KarhunenLoeve("abs(t1 - t2)")}, "not positive semi-definite"),
            ({"excitation": KarhunenLoeve("t1")}, "not symmetric"),
            ({"excitation": KarhunenLoeve("k*t1*t2")}, "use its envelope"),
            ({"excitation": KarhunenLoeve(np.eye(3))}, "301 time steps"),
        ],
    )
    def test_is_refused_with_its_cause(self, changes, message):
        with pytest.raises(rs.ProblemError, match=message):
            Model.of(problem := building(**changes)).values(np.zeros((1, problem.dimension)))

    def test_an_asymmetric_matrix_is_refused(self):
        with pytest.raises(rs.ProblemError, match="not symmetric"):
            general(mass=[[1, 0.1, 0], [0, 1, 0], [0, 0, 1]])

    def test_a_random_stiffness_is_refused(self):
        problem = building()
        with pytest.raises(rs.ProblemError, match="'k' is a random variable"):
            problem.replace(parameters={}, variables={**problem.variables, "k": rs.Normal(mean=1, std=1)})

    @pytest.mark.parametrize(
        ("changes", "message"),
        [
            ({"time_step": 0.03}, "too coarse for mode 2.*modes = 1"),
            ({"excitation": KanaiTajimi(1e-4, frequency=100, damping=0.6)}, "soil's period"),
            ({"excitation": KarhunenLoeve("exp(-20*abs(t1 - t2))", terms=10)}, "Keep more terms"),
        ],
    )
    def test_a_crude_model_gets_a_warning(self, changes, message):
        for method in (rs.FirstExcursion(samples=50), rs.MonteCarlo(samples=50)):
            assert re.search(message, rs.estimate(building(**changes), method, rng=0).warnings[0])


class TestFile:
    TEXT = rs.dumps(rs.example("shear-frame"))

    def test_every_kind_survives_a_round_trip(self):
        inputs = [
            KanaiTajimi("S", frequency="soil", damping=0.6, envelope="t*exp(-decay*t)"),
            KarhunenLoeve("exp(-abs(t1 - t2))", terms=5, load=[0, "arm", 1]),
        ]
        excursion = Excursion(
            system(names=["a", "b"], modes=2), inputs, duration=1, time_step=0.02, noise="w"
        )
        for problem in (excursion.problem(VALUES).with_values({"w.std": 2}), rs.example("shear-frame")):
            for copy in (rs.loads(rs.dumps(problem)), pickle.loads(pickle.dumps(problem))):
                assert copy == problem
                assert hash(copy.limit_state) == hash(problem.limit_state)

    def test_problems_differ_by_value(self):
        assert building() == building() != building(damping=0.05)

    @pytest.mark.parametrize(
        ("old", "new", "message"),
        [
            ("damping", "dampign", "Did you mean 'damping'"),
            ("intensity", "intensty", "Did you mean 'intensity'"),
            ("white-noise", "white", "needs kind"),
            ("shear-building", "shear building", "Did you mean 'shear-building'"),
            ("duration = 15.0", "", "'duration' is missing"),
            ("mass = 30000.0", "mass = true", "finite number"),
            ("mass = 30000.0", "mass = {a = 1}", "finite number"),
            ("mass = 30000.0", "mass = \"__import__('os')\"", "In mass"),
            ("k1 = 18000000.0", "k1 = -1.0", "not positive definite"),
        ],
    )
    def test_faults_are_named(self, old, new, message):
        with pytest.raises(rs.ProblemError, match=message):
            rs.loads(self.TEXT.replace(old, new, 1))

    def test_a_function_cannot_be_saved(self):
        with pytest.raises(rs.ProblemError, match="envelope is a Python function"):
            rs.dumps(general())
