"""The controls and the words of the points page."""

from collections.abc import Sequence
from typing import Any

import param

from relsens.codegen import python_for_problem
from relsens.formatting import listed, quantity_name
from relsens.methods.importance import ImportanceSampling
from relsens.points import POINT_SETS
from relsens.problem.problem import Problem
from relsens.studies.true_values import true_values
from relsens.teaching.point_sets import compare_sets
from relsens_dashboard import text
from relsens_dashboard.blocks import Block, Caption, Fold, Grid
from relsens_dashboard.charts import even_points
from relsens_dashboard.entries import stated_beside
from relsens_dashboard.fields import Choice, Quantity
from relsens_dashboard.lesson import Lesson
from relsens_dashboard.pages.points.outcome import QUESTIONS, TITLES, Outcome, size_of
from relsens_dashboard.pages.points.plots import ABOUT_RANKING, ABOUT_SETS, CHARTS
from relsens_dashboard.runs import Run


def _coordinates(page: Any) -> dict[str, str]:
    return {str(number): str(number) for number in range(1, page.problem.dimension + 1)}


@stated_beside(__file__)
class Points(Lesson):
    formula = (
        r"\frac{dP_f}{d\theta} \approx \frac{1}{N} \sum_{k:\ g_k \le 0} w_k\,"
        r"\frac{\partial \ln f(x_k)}{\partial\theta}"
    )
    symbols = r"""
        Point $k$ of $N$ has the values $x_k$ and the [weight](?page=sampling) $w_k$. The variables’ density $f$
        has the parameter $\theta$, and the last factor is the score.
    """
    derivation = r"""
        For a parameter of the density $f$, the derivative passes under the integral, and
        $\partial f/\partial\theta = f\,\partial \ln f/\partial\theta$ (Cao, Dai & Wang 2011, eq. 10–14):

        $$\frac{d}{d\theta} \int_{g \le 0} f\,dx = E\left[\mathbf{1}_{g \le 0}\,
        \frac{\partial \ln f}{\partial\theta}\right]$$

        Here $E$ is the expectation, and $\mathbf{1}_{g \le 0}$ is 1 where the structure fails and 0 elsewhere. The
        factor $\partial \ln f/\partial\theta$ is called the score function.

        A point $v_k$ of the unit square goes to $u_k = u^* + \Phi^{-1}(v_k)$ in standard normal space, where $u^*$
        is the design point and $\Phi$ the standard normal distribution function. It gets the weight
        $w_k = \varphi(u_k)/\varphi(u_k - u^*)$, where $\varphi$ is the standard normal density. Design parameters,
        which are not in $f$, take the corrected kernel of the page [Smoothing](?page=smoothing).

        **Discrepancy.** Take a box with one corner at the origin, and compare its volume with its share of
        the points. $D$ is the root mean square of that gap over all such boxes, for the two coordinates
        shown. It falls as $N^{-1/2}$ for random points, and almost as $1/N$ for the others.

        **Error bars.** The usual variance formula (Cao, Dai & Wang 2011, eq. 25) holds for independent
        points only. On an even set it is mostly too large, and too small when rows of a lattice run along the
        surface. So the set is shifted or scrambled at random several times, and the scatter of those replicates
        gives the error. The plots show one such randomisation.

        **Many dimensions.** The first coordinates of a set are its most even. Rotation turns the first
        towards the design point, where it matters most.
    """
    example = "exponential"
    dimensions = (2, 128)
    controls = ("problem", "key", "count", "randomise", "first", "second")
    more = ("bars", "rotate", "replicates", "seed", "parameters", "distributions")
    questions = QUESTIONS
    charts = CHARTS

    key = Quantity()
    count = param.Integer(256, bounds=(8, 2048), softbounds=(20, 2000), label="Points N in a set")
    randomise = param.Boolean(True, doc="Shift or scramble each set several times, for a valid error.")
    first = Choice(_coordinates, "1", label="Coordinate across")
    second = Choice(_coordinates, "2", label="Coordinate up")
    bars = param.Selector(
        objects={title: name for name, title in TITLES.items()},
        default="sobol",
        label="“What moves Pf most” from",
    )
    rotate = param.Boolean(False, doc="Turn each set’s first coordinate towards the design point.")
    replicates = param.Integer(8, bounds=(2, 64), softbounds=(2, 32), doc="Randomisations of each set.")
    seed = param.Integer(0, bounds=(0, 2**63), doc="Another seed gives other randomisations.")

    def shows(self, control: str) -> bool:
        if control in ("first", "second"):
            return self.problem.dimension > 2
        return control != "replicates" or self.randomise

    @property
    def pair(self) -> tuple[int, int]:
        """The two coordinates to draw, counted from 0."""
        dimension = self.outcome.plane.basis.shape[1]
        return (
            (0, 1)
            if dimension == 2
            else (min(int(self.first), dimension) - 1, min(int(self.second), dimension) - 1)
        )

    @staticmethod
    def compute(
        run: Run, problem: Problem, count: int, randomise: bool, rotate: bool, replicates: int, seed: int
    ) -> Outcome:
        run.admit(problem, ImportanceSampling(samples=count * replicates), len(POINT_SETS))
        sets = compare_sets(
            problem,
            count,
            randomise=randomise,
            rotate=rotate,
            replicates=replicates,
            seed=seed,
            progress=run.progress,
        )
        truth, doubts = run.recall(
            ("rough true values", problem, bool(problem.reference)),
            lambda: true_values(problem, lines=8192, progress=run.progress),
        )
        return Outcome(
            sets,
            run.recall(("window", problem), lambda: even_points.window(problem)),
            truth,
            doubts,
            randomise,
        )

    def arrangement(self) -> Sequence[Block]:
        return [
            Grid("first-sets", "last-sets"),  # on a phone, one above the other
            "errors",
            Caption(ABOUT_SETS),
            Fold("What moves Pf most", "ranking", Caption(ABOUT_RANKING)),
        ]

    def discrepancies(self) -> dict[str, float]:
        return self.outcome.discrepancies(self.pair)

    def finding(self) -> str:
        found, (first, second) = self.discrepancies(), self.pair
        uneven = [TITLES[name] for name, value in found.items() if value > 2 * found["random"]]
        if first == second or not uneven:
            return self._accuracy()
        return (
            f"In coordinates {first + 1} and {second + 1}, **{listed(uneven)}** points are less even than "
            f"random ones. {self._accuracy()}"
        )

    def _accuracy(self) -> str:
        outcome, name = self.outcome, text.escape(quantity_name(self.key))
        if not (errors := outcome.errors(self.key)):
            return (
                f"The true {name} cannot be told from zero, so relative errors mean nothing. Pick another "
                "quantity."
            )
        random = errors.pop("random")
        run = outcome.sets["sobol"]
        if outcome.is_randomised:
            ranked = sorted(errors, key=lambda name: errors[name].stderr)
            return (
                f"From {run.result.settings['replicates']} sets of {len(run.u):,}, {name} has a standard "
                f"error of **{size_of(random.stderr)} with random points**"
                f", and from **{size_of(errors[ranked[0]].stderr)} ({TITLES[ranked[0]]})** to "
                f"{size_of(errors[ranked[-1]].stderr)} ({TITLES[ranked[-1]]}) with even ones."
            )
        worst = max(errors, key=lambda name: abs(errors[name].value))
        return (
            f"{TITLES[worst]} points are the furthest off for {name}: **{size_of(errors[worst].value)}**, "
            f"where the formula for independent points suggests ± {size_of(errors[worst].stderr)}. "
            f"Random points are off by {size_of(random.value)}."
        )

    def warnings(self) -> Sequence[str]:
        return [*self.outcome.sets[self.bars].result.warnings, *self.outcome.doubts]

    def code(self) -> str:
        settings = ", ".join(
            f"{name}={getattr(self, name)}" for name in ("randomise", "rotate", "replicates", "seed")
        )
        return (
            f"from relsens.teaching.point_sets import compare_sets\n{python_for_problem(self.problem)}\n"
            f"sets = compare_sets(problem, {self.count}, {settings})\n"
            f"for name, placed in sets.items():\n    print(name, placed.result.quantities[{self.key!r}])\n"
        )
