"""What must hold for every method. A new method gets these tests by adding one small class."""

import sys
from pathlib import Path

import numpy as np
import pytest

import relsens as rs

VARIABLES = {"R": rs.Lognormal(mean=10, cov=0.12), "S": rs.Gumbel(mean=5, std=0.9)}


def numbers(result, keys=None):
    items = [result.quantities[key] for key in keys or result.quantities]
    return np.array([(item.value, item.stderr) for item in items])


class MethodContract:
    method: rs.Method

    def problem(self, factor=1.0):
        return rs.Problem(variables=VARIABLES, parameters={"k": 1.0}, limit_state=f"{factor}*(k*R - S)")

    def counted(self, count):
        def g(R, S, k):
            count(len(R))
            return k * R - S

        return self.problem().replace(limit_state=g)

    def run(self, problem, rng=0, **options):
        return rs.estimate(problem, self.method, rng=rng, **options)

    def test_the_same_seed_gives_the_same_result(self):
        first = self.run(self.problem())
        assert first.to_json() == self.run(self.problem()).to_json()
        np.testing.assert_array_equal(
            numbers(first), numbers(self.run(self.problem(), np.random.default_rng(0)))
        )
        # Two seeds may well count the same number of failures, so the derivatives are compared too.
        is_same = np.array_equal(numbers(first), numbers(self.run(self.problem(), 1)), equal_nan=True)
        assert is_same == np.isnan(first.pf.stderr)

    def test_every_key_has_a_number(self):
        result = self.run(self.problem())
        assert tuple(result.sensitivities) == result.problem.keys
        assert np.isfinite(numbers(result)[:, 0]).all()

    def test_calls_are_counted(self):
        counts = []
        assert self.run(self.counted(counts.append)).calls == sum(counts) > 0

    def test_the_scale_of_g_changes_nothing(self):
        np.testing.assert_allclose(
            numbers(self.run(self.problem(1e6))), numbers(self.run(self.problem())), rtol=1e-5, atol=1e-14
        )

    def test_an_unused_variable_changes_nothing(self):
        problem = self.problem()
        plain = self.run(problem)
        padded = self.run(problem.replace(variables={"spare": rs.Normal(mean=1, std=2), **problem.variables}))
        np.testing.assert_array_equal(numbers(padded, plain.quantities), numbers(plain))
        assert padded.sensitivities["spare.mean"].value == padded.sensitivities["spare.std"].value == 0

    def test_progress_is_reported_and_can_cancel(self):
        def cancel(step):
            assert 0 <= step.fraction <= 1
            raise rs.Cancelled

        with pytest.raises(rs.Cancelled):
            self.run(self.problem(), progress=cancel)

    def test_a_setting_that_it_lacks_is_refused(self):
        with pytest.raises(rs.SettingsError, match="no setting 'colour'"):
            self.method.replace(colour=1)

    def test_every_setting_is_documented(self):
        assert all(setting.doc for setting in self.method.declared().values())


class SamplingContract(MethodContract):
    def test_nan_is_never_counted_silently(self):
        problem = rs.load(Path(__file__).parents[2] / "problems/refused/undefined-region.toml")
        with pytest.raises(rs.ModelError, match=r"NaN.* at .*% .*a = -"):
            self.run(problem)


class TestFORM(MethodContract):
    method = rs.FORM()


class TestSORM(MethodContract):
    method = rs.SORM()


class TestMonteCarlo(SamplingContract):
    method = rs.MonteCarlo(samples=30_000)


class TestImportanceSampling(SamplingContract):
    method = rs.ImportanceSampling(samples=2000)


class TestPilotImportanceSampling(SamplingContract):
    method = rs.ImportanceSampling(samples=2048, centre="pilot", smoothing="target-cov", points="sobol")


class TestAdaptiveImportanceSampling(SamplingContract):
    method = rs.ImportanceSampling(samples=2000, centre="adaptive", estimator="kernel")


class TestDirectionalSampling(SamplingContract):
    method = rs.DirectionalSampling(samples=500)


class TestLineSampling(SamplingContract):
    method = rs.LineSampling(samples=200)


class TestSubsetSimulation(SamplingContract):
    method = rs.SubsetSimulation(samples=2000)


class TestMovingParticles(SamplingContract):
    method = rs.MovingParticles(samples=300)


class TestAuto(SamplingContract):
    method = rs.Auto()


class TestActiveLearning(SamplingContract):
    method = rs.METHODS["active-learning"](max_calls=30)


class TestMultilevel(MethodContract):
    method = rs.Multilevel(samples=300)

    def problem(self, factor=1.0):
        return super().problem(factor).replace(levels=[rs.Level(f"{factor}*(k*R - 0.99*S)", 0.1)])

    def counted(self, count):
        fine = super().counted(count)
        coarse = rs.Level(lambda R, S, k: fine.limit_state.function(R, 0.99 * S, k), 0.1)
        return fine.replace(levels=[coarse])


class TestFirstExcursion(MethodContract):
    method = rs.FirstExcursion(samples=50)
    test_calls_are_counted = test_the_scale_of_g_changes_nothing = None  # g is built in, and has no unit

    def problem(self):
        return rs.example("shear-frame")


def test_every_method_has_the_contract():
    classes = [item for name, item in vars(sys.modules[__name__]).items() if name.startswith("Test")]
    assert {item.method.key for item in classes} == set(rs.METHODS)
