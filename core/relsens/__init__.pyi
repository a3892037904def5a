from . import dynamics as dynamics
from .answers.loading import load_result as load_result
from .base import Method as Method, Progress as Progress
from .caveats import Caveat as Caveat
from .dependence.correlation import Correlation as Correlation
from .distributions.base import Distribution as Distribution
from .distributions.discrete import Discrete as Discrete
from .distributions.families import (
    GEV as GEV,
    Beta as Beta,
    Deterministic as Deterministic,
    Exponential as Exponential,
    Frechet as Frechet,
    Gamma as Gamma,
    Gumbel as Gumbel,
    GumbelMin as GumbelMin,
    Lognormal as Lognormal,
    Normal as Normal,
    Rayleigh as Rayleigh,
    Triangular as Triangular,
    TruncatedNormal as TruncatedNormal,
    Uniform as Uniform,
    Weibull as Weibull,
)
from .distributions.from_scipy import ScipyDistribution as ScipyDistribution
from .distributions.table import Table as Table
from .errors import (
    Cancelled as Cancelled,
    ModelError as ModelError,
    ProblemError as ProblemError,
    RelsensError as RelsensError,
    SearchError as SearchError,
    SettingsError as SettingsError,
)
from .examples import EXAMPLES as EXAMPLES, example as example
from .external.program import Program as Program
from .files.matrix import read_correlations as read_correlations
from .files.problem_file import dumps as dumps, load as load, loads as loads, save as save
from .files.runs import Runs as Runs
from .files.table import read_variables as read_variables
from .limit_states.base import Level as Level, LimitState as LimitState
from .limit_states.formula import Formula as Formula
from .limit_states.function import Function as Function
from .methods.active_learning import ActiveLearning as ActiveLearning
from .methods.auto import Auto as Auto
from .methods.directional import DirectionalSampling as DirectionalSampling
from .methods.first_excursion import FirstExcursion as FirstExcursion
from .methods.form import FORM as FORM
from .methods.importance import ImportanceSampling as ImportanceSampling
from .methods.line import LineSampling as LineSampling
from .methods.monte_carlo import MonteCarlo as MonteCarlo
from .methods.moving_particles import MovingParticles as MovingParticles
from .methods.multilevel import Multilevel as Multilevel
from .methods.registry import METHODS as METHODS
from .methods.sorm import SORM as SORM
from .methods.subset import SubsetSimulation as SubsetSimulation
from .physical.design_points import DesignPoint as DesignPoint
from .physical.sample import Sample as Sample
from .problem.problem import Problem as Problem
from .result import Estimate as Estimate, Result as Result
from .running import estimate as estimate
from .runs.proposing import next_runs as next_runs
from .store.store import forget_failed_calls as forget_failed_calls
from .studies.calibration import Calibration as Calibration, calibrate as calibrate
from .studies.convergence import Convergence as Convergence, convergence as convergence
from .studies.design import Design as Design
from .studies.fitting import Fits as Fits, fit as fit
from .studies.optimization import optimize as optimize
from .studies.parameter_sweep import SweepStudy as SweepStudy, sweep as sweep
from .studies.partial_factors import (
    FactorCalibration as FactorCalibration,
    calibrate_factors as calibrate_factors,
)
from .studies.sobol import SobolIndices as SobolIndices, sobol_indices as sobol_indices
from .studies.solving import Solution as Solution, solve as solve
from .version import __version__ as __version__
