"""The controls and the words of the dynamics page."""

from collections.abc import Sequence

import param

import relsens as rs
from relsens.codegen import python_for
from relsens.dynamics import Excursion, KanaiTajimi, KarhunenLoeve, ShearBuilding, WhiteNoise
from relsens_dashboard import statement, structures
from relsens_dashboard.blocks import Block, Caption, Fold, Grid
from relsens_dashboard.entries import stated_beside
from relsens_dashboard.layout import buttons
from relsens_dashboard.lesson import Lesson
from relsens_dashboard.pages.dynamics.outcome import QUESTIONS, Outcome
from relsens_dashboard.pages.dynamics.plots import ABOUT_ESTIMATES, ABOUT_MOTION, CHARTS, MEGA
from relsens_dashboard.runs import Run

_EXCITATIONS = {
    "white-noise": WhiteNoise(1e-4),
    "kanai-tajimi": KanaiTajimi(7e-5, frequency=15.7, damping=0.6, envelope="(t/4)^2 * exp(2 - t/2)"),
    "karhunen-loeve": KarhunenLoeve("0.006 * exp(-((t1 - t2)/0.1)^2)", terms=200),
}


def _building(
    storeys: int, k1: float, k2: float, damping: float, roof: float, drift: float, excitation: str
) -> rs.Problem:
    building = ShearBuilding(
        stiffness=["k1", *["k2"] * (storeys - 1)],
        mass=30e3,
        damping=round(damping / 100, 12),
        drift_limit=round(drift / 1000, 12),
        roof_limit=round(storeys * roof / 1000, 12),
    )
    excursion = Excursion(building, _EXCITATIONS[excitation], duration=15, time_step=0.01)
    values, frame = {"k1": k1 * MEGA, "k2": k2 * MEGA}, rs.example("shear-frame")
    return frame.with_values(values) if excursion == frame.limit_state else excursion.problem(values)


def _stiffness(label: str, doc: str) -> param.Number:
    return param.Number(18, bounds=(1, 100), softbounds=(9, 27), step=0.5, label=f"{label} (MN/m)", doc=doc)


@stated_beside(__file__)
class Dynamics(Lesson):
    formula = r"P_f = P\left[\max_{i,\,t} \frac{|r_i(t)|}{r_i^*} \ge 1\right]"
    derivation = r"""
        **Planes.** The structure is linear, so response $i$ at step $k$, divided by its limit, is
        $y_{ik} = c_{ik} \cdot z$ with known coefficients $c_{ik}$ and the standard normal variables $z$
        that make up the ground motion. It reaches 1 on a plane at the distance
        $\beta_{ik} = 1/\lVert c_{ik} \rVert$, and lies beyond $\pm 1$ with probability $2\Phi(-\beta_{ik})$.
        $\Phi$ is the standard normal distribution function, $\varphi$ its density, and $E$ the mean over samples.

        **Sampling.** Pick a plane by its probability and draw $z$ beyond it. A sample beyond $n$ planes
        could have been drawn in $n$ ways (Valdebenito, Jensen, Schuëller & Caro 2011, eq. 18):

        $$P_f = \sum_{i,k} 2\Phi(-\beta_{ik}) \; E\left[\frac{1}{n}\right]$$

        **The exponential fit.** Call the largest $|y_{ik}|$ the demand $D$. Valdebenito et al. (2011) fit
        $P[D \ge b] \approx e^{\psi_0 + \psi_1 (b - 1)}$ with constants $\psi_0$ and $\psi_1$, for multiples
        $b$ of the limits within $\varepsilon$ of 1. They suppose that a change of a parameter $\theta$
        moves every demand by the same $a$, the mean of $\partial D/\partial\theta$.
        Then $dP_f/d\theta \approx -\psi_1 a P_f$. The bootstrap resamples the run 1,000 times to give the
        error, with no further dynamic analysis.

        **The surface integral** needs neither supposition. Only the part of a plane that no other plane
        hides moves the boundary of failure:

        $$\frac{dP_f}{d\theta} = \sum_{i,k} 2\beta_{ik}\,\varphi(\beta_{ik})\;
        E\left[\frac{\partial y_{ik}}{\partial\theta}\, 1_{D = y_{ik}} \;\middle|\; y_{ik} = 1\right]$$

        It is integrated exactly along the response’s velocity, for each sample and its mirror image. That
        takes three dynamic analyses a sample, where the fit takes one. It is the library’s default.

        **The model.** Floors of 30 t; 15 s in steps of 0.01 s. The default is the frame of Valdebenito et al.
        (2011) under white noise, whose true gradient is known. For any other building the reference is a separate,
        larger run of the surface integral, with a cross for its 95% intervals.
    """
    example = None
    controls = ("another", "storeys", "k1", "k2", "damping", "roof", "excitation", "epsilon")
    main_controls = ("k1",)
    more = ("samples", "drift", "seed")
    questions = QUESTIONS
    charts = CHARTS

    storeys = param.Integer(2, bounds=(2, 20), softbounds=(2, 10), doc="Each floor weighs 30 t.")
    k1 = _stiffness("Ground storey k₁", "The lateral stiffness of the ground storey.")
    k2 = _stiffness("Other storeys k₂", "The lateral stiffness of each storey above it.")
    damping = param.Number(
        4, bounds=(0.1, 90), softbounds=(1, 10), step=0.5, label="Damping (%)", doc="Of every mode."
    )
    roof = param.Number(
        3,
        bounds=(0.1, 100),
        softbounds=(2, 6),
        step=0.1,
        label="Roof limit (mm a storey)",
        doc="The roof may move by this much, times the number of storeys.",
    )
    drift = param.Number(
        6,
        bounds=(0.1, 100),
        softbounds=(2, 12),
        step=0.25,
        label="Drift limit (mm)",
        doc="How far a floor may move against the one below.",
    )
    excitation = param.Selector(
        objects={
            "White noise": "white-noise",
            "Earthquake (Kanai–Tajimi)": "kanai-tajimi",
            "Smooth (Karhunen–Loève)": "karhunen-loeve",
        },
        label="Ground motion",
    )
    samples = param.Integer(
        200, bounds=(10, 10**5), softbounds=(20, 2000), label="Samples N", doc="Ground motions in each run."
    )
    epsilon = param.Number(
        0.02,
        bounds=(0.001, 0.5),
        softbounds=(0.002, 0.2),
        label="Range of the fit ε",
        doc="The exponential is fitted to limits from 1 − ε to 1 + ε times theirs.",
    )
    seed = param.Integer(0, bounds=(0, 2**62), doc="Another seed gives other samples.")
    motion = param.Integer(0, bounds=(0, None), doc="The seed of the ground motion that is shown.")

    @staticmethod
    def compute(
        run: Run,
        storeys: int,
        k1: float,
        k2: float,
        damping: float,
        roof: float,
        drift: float,
        excitation: str,
        samples: int,
        epsilon: float,
        seed: int,
        motion: int,
    ) -> Outcome:
        problem = _building(storeys, k1, k2, damping, roof, drift, excitation)
        return Outcome.of(run, problem, samples, epsilon, seed, motion)

    def arrangement(self) -> Sequence[Block]:
        motion = Grid("responses", Grid("building", "indices", min_width=240), min_width=440)
        estimates = Grid("fit", "gradients", "bootstrap", columns=3), Caption(ABOUT_ESTIMATES)
        if self.epsilon != self.param.epsilon.default:  # only these plots show what ε does
            return [motion, *estimates, Caption(ABOUT_MOTION)]
        return [motion, Caption(ABOUT_MOTION), Fold("How the gradient is estimated", *estimates)]

    def another(self) -> str:
        return buttons({"another": "Another ground motion"})

    def pressed(self, action: str) -> None:
        if action == "another":
            self.set({"motion": self.motion + 1})

    def finding(self) -> str:
        return self.outcome.finding()

    @property
    def building(self) -> rs.Problem:
        return _building(self.storeys, self.k1, self.k2, self.damping, self.roof, self.drift, self.excitation)

    def statement(self) -> str:
        return statement.of(self.building, structures.example("shear-frame"))

    def code(self) -> str:
        settings = f'samples={self.samples}, estimator="exponential-fit", epsilon={self.epsilon!r}'
        return (
            python_for(self.building, rs.FirstExcursion(samples=self.samples), self.seed)
            + f"print(rs.estimate(problem, rs.FirstExcursion({settings}), rng={self.seed}))\n"
            + f"history = rs.dynamics.failing_history(problem, rng={self.motion})\n"
        )
