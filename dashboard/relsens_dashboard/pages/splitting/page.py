"""The controls and the words of the splitting page."""

from collections.abc import Mapping, Sequence
from typing import Any

import param

import relsens as rs
from relsens.base import Method
from relsens.codegen import python_for
from relsens.methods.splitting import MOST_POINTS
from relsens.problem.problem import Problem
from relsens_dashboard import statement
from relsens_dashboard.blocks import Block, Caption, Fold, Grid, Slider
from relsens_dashboard.entries import stated_beside
from relsens_dashboard.fields import Choice, derivatives
from relsens_dashboard.lesson import Lesson
from relsens_dashboard.pages.splitting.outcome import QUESTIONS, Levels, Particles
from relsens_dashboard.pages.splitting.plots import ABOUT_LEVELS, ABOUT_PARTICLES, ABOUT_TORNADO, CHARTS
from relsens_dashboard.runs import Run
from relsens_dashboard.scenes.film import SECONDS
from relsens_dashboard.scenes.plane import directions

_ONLY = {
    "particles": ("player", "problem", "subset", "direction"),
    "multilevel": ("hierarchy", "quantity", "envelope"),
}


def _hierarchies(page: Any) -> dict[str, str]:
    own = {"current": page.problem.title or "Your problem"} if page.problem.levels else {}
    examples = {name: rs.example(name) for name in ("heat-equation", "linear-levels")}
    return own | {name: example.title for name, example in examples.items()}


def _layered(problem: Problem, hierarchy: str) -> Problem:
    return problem if hierarchy in ("", "current") else rs.example(hierarchy)


def _quantities(page: Any) -> dict[str, str]:
    return {"pf": "Pf"} | derivatives(_layered(page.problem, page.hierarchy))


def _methods(view: str, subset: bool, envelope: float | None, **settings: Any) -> list[Method]:
    if view == "multilevel":
        return [rs.Multilevel(envelope=envelope, **settings)]
    beside = rs.SubsetSimulation(samples=settings["samples"], kernel=settings["kernel"])
    return [rs.MovingParticles(**settings), *[beside] * subset]


@stated_beside(__file__)
class Splitting(Lesson):
    formula = r"P_f \approx \left(1 - \frac{1}{N}\right)^{M}"
    symbols = r"""
        $N$ particles make $M$ moves in all. Each move leaves the share $1 - 1/N$ of the probability.
    """
    derivation = r"""
        **Why counting works.** Write $\Lambda(t) = -\ln P(g \le t)$ for a threshold $t$. A particle that moves
        from its level to a random point with a lower $g$ raises $\Lambda$ by an exponential amount with mean 1,
        whatever $g$ is. So its moves to failure are Poisson with mean $\lambda = -\ln P_f$, and the formula at
        the top is unbiased, with a CoV near $\sqrt{\lambda / N}$ (Proppe 2021, eq. 6). Where $k$ particles tie,
        their moves together leave $1 - k/N$.

        **The move.** A Markov chain starts at another particle that is already beyond the level, and takes
        only steps that stay beyond it. After the burn-in it has nearly forgotten its seed. If it has not,
        the intervals widen: they come from the scatter between groups of particles with a common ancestor.

        **Derivatives.** The last particles are a sample of the failure domain, so the score function
        gives the derivative with respect to any parameter $\theta$ of the density $f$ from their positions $x_j$,
        without another call (Proppe 2021, eq. 16):

        $$\frac{\partial P_f}{\partial \theta} \approx P_f \, \frac{1}{N} \sum_{j=1}^{N}
        \frac{\partial \ln f(x_j)}{\partial \theta}$$

        Design parameters take the [corrected](corrected) kernel over the points left on either side of
        $g = 0$.

        **Several models.** Let $g_1, \dots, g_L$ run from coarse to fine, with indicators $I_l$ that are 1
        where $g_l$ fails; $E$ is the expectation. The particles move on $g_1$ alone, into an envelope
        $B = \{g_1 \le \delta\}$, and ever fewer of them are shown to the finer models:

        $$P_f = P(B) \left( E[I_1 \mid B] + \sum_{l=2}^{L} E[I_l - I_{l-1} \mid B] \right)$$

        This is exact only if $B$ holds the finest failure domain. A pilot run chooses $\delta$ from how the
        models differ, and a check afterwards warns if it was too small. Eq. 21 of Proppe (2021) has no
        envelope, and is biased.
    """
    example = "cantilever-yield"  # linear, so that no particle seems to lie behind the level
    dimensions = (1, 500)
    controls = ("view", "player", "problem", "hierarchy", "quantity", "envelope", "samples")
    main_controls = ("player", "envelope")
    more = ("subset", "burn_in", "kernel", "avoid_seeds", "seed", "direction", "parameters", "distributions")
    questions = QUESTIONS
    charts = CHARTS

    view = param.Selector(objects={"Particles, on one model": "particles", "Multilevel": "multilevel"})
    hierarchy = Choice(_hierarchies, label="Problem with levels")
    quantity = Choice(_quantities, "pf")
    envelope = param.Number(None, label="Envelope δ (empty: from the pilot)")
    samples = param.Integer(2000, bounds=(10, MOST_POINTS), softbounds=(20, 20_000), label="Particles N")
    subset = param.Boolean(True, label="Subset simulation beside them")
    burn_in = param.Integer(
        20, bounds=(1, 10_000), softbounds=(1, 50), label="Burn-in", doc=rs.MovingParticles.param.burn_in.doc
    )
    kernel = param.Selector(objects={"Normal transition": "normal", "Metropolis–Hastings": "metropolis"})
    avoid_seeds = param.Boolean(True, doc=rs.MovingParticles.param.avoid_seeds.doc)
    seed = param.Integer(0, bounds=(0, 2**63), doc="Another seed gives other samples.")
    direction = Choice(directions, label="Second axis of the plane")
    playback = param.Selector(
        objects=["play", "start", "end"], doc="Whether the run plays, or waits at one end."
    )

    @staticmethod
    def compute(
        run: Run,
        problem: Problem,
        view: str,
        hierarchy: str,
        envelope: float | None,
        samples: int,
        subset: bool,
        burn_in: int,
        kernel: str,
        avoid_seeds: bool,
        seed: int,
        direction: str,
    ) -> Particles | Levels:
        settings = {"samples": samples, "burn_in": burn_in, "kernel": kernel, "avoid_seeds": avoid_seeds}
        methods = _methods(view, subset, envelope, **settings)
        if view == "multilevel":
            return Levels.of(run, _layered(problem, hierarchy), methods[0], seed)
        return Particles.of(run, problem, methods, seed, direction)

    @param.depends("problem", watch=True)
    def _prefer_own_levels(self) -> None:
        """A link leaves this choice out as the default, so a problem with levels must bring it along."""
        if getattr(self, "_models", None) != (models := (self.problem.limit_state, self.problem.levels)):
            self._models = models
            if self.problem.levels:
                self.param.update(hierarchy="current")

    def shows(self, control: str) -> bool:
        if control.startswith("p."):
            return self.view == "particles" or self.hierarchy == "current"
        return all(view == self.view or control not in own for view, own in _ONLY.items())

    def adapt(self, preset: Mapping[str, Any]) -> Mapping[str, Any] | None:
        """A preset that changes the method applies to any problem, and "Cheap models first" to one with levels."""
        if "hierarchy" in preset:  # δ is in the units of its example's g
            return (
                {**preset, "hierarchy": "current"}
                if self.problem.levels and "envelope" not in preset
                else None
            )
        return {name: value for name, value in preset.items() if name in self.declared()} or None

    def arrangement(self) -> Sequence[Block]:
        if self.view == "multilevel":
            return [Grid("error", "variance", "cost", "envelope"), Caption(ABOUT_LEVELS)]
        return [
            Grid("particles", "subset") if self.subset else "particles",
            Grid("moves", "thresholds"),
            Caption(ABOUT_PARTICLES),
            Fold("Derivatives from the same run", "tornado", Caption(ABOUT_TORNADO)),
        ]

    def player(self) -> Slider:
        texts = self.outcome.film.texts if isinstance(self.outcome, Particles) else []
        row = max(len(texts) - 1, 0) if self.playback == "end" else 0
        return Slider("Probability left", texts, row, seconds=SECONDS, autoplays=self.playback == "play")

    def finding(self) -> str:
        return self.outcome.finding()

    @property
    def _solved(self) -> Problem:
        """The multilevel view has a menu of its own, since few problems have levels."""
        return _layered(self.problem, self.hierarchy) if self.view == "multilevel" else self.problem

    def statement(self) -> str:
        return statement.of(self._solved)

    def code(self) -> str:
        settings = {name: getattr(self, name) for name in ("samples", "burn_in", "kernel", "avoid_seeds")}
        first, *beside = _methods(self.view, self.subset, self.envelope, **settings)
        more = [f"print(rs.estimate(problem, rs.{method!r}, rng={self.seed}).pf)\n" for method in beside]
        return "".join([python_for(self._solved, first, self.seed), *more])
