"""The controls and the words of the points page."""

from typing import Any

import panel as pn
import param
from bokeh.models import CustomJS

from relsens.codegen import python_for_problem
from relsens.formatting import listed, percent, quantity_name
from relsens.methods.importance import ImportanceSampling
from relsens.points import POINT_SETS, discrepancy
from relsens.problem.problem import Problem
from relsens.studies.true_values import true_values
from relsens.teaching.point_sets import compare_sets
from relsens_dashboard import text
from relsens_dashboard.charts import comparisons, even_points, rankings
from relsens_dashboard.fields import Choice, Quantity
from relsens_dashboard.lesson import Lesson
from relsens_dashboard.pages.points.outcome import QUESTIONS, TITLES, Outcome, size_of
from relsens_dashboard.plots.chart_figure import ChartFigure
from relsens_dashboard.plots.figures import grid
from relsens_dashboard.runs import Run

_HALVES = (tuple(POINT_SETS)[:3], tuple(POINT_SETS)[3:])  # side by side, and on a phone one above the other
# The panels are square, three across and two high, so a narrow figure would leave gaps above and below them.
_FIT = """
const fitting = Math.ceil(plot.outer_height - plot.inner_height + 0.67 * plot.inner_width)
if (plot.inner_width > 0 && plot.inner_width < 340) plot.setv({height: Math.min(325, fitting)}, {sync: false})
"""


def _coordinates(page: Any) -> dict[str, str]:
    return {str(number): str(number) for number in range(1, page.problem.dimension + 1)}


class Points(Lesson):
    question = "Are even points better than random ones?"
    prose = r"""
        Random points clump and leave gaps. **Quasi-Monte Carlo** fills the unit square evenly instead, and then maps
        its points to a normal density around the design point. Those that [fail](failed) give Pf. Multiplied by the
        **score**, which says how much likelier a parameter of a distribution makes them, they also give its
        derivative.
    """
    formula = (
        r"\frac{dP_f}{d\theta} \approx \frac{1}{N} \sum_{k:\ g_k \le 0} w_k\,"
        r"\frac{\partial \ln f(x_k)}{\partial\theta}"
    )
    symbols = r"""
        Point $k$ of $N$ has the values $x_k$ and the [weight](?page=sampling) $w_k$. The variables’ density $f$
        has the parameter $\theta$, and the last factor is the score.
    """
    caption = """
        **The sets:** the discrepancy D measures how unevenly a set covers the square; lower is more even. **What
        moves Pf most:** a bar is an elasticity, the change of Pf in per cent for 1% more of the parameter. One per
        cent of a mean of zero is nothing, however much that mean matters. Such a bar is marked “per std”, and shows
        the change of ln Pf when the mean rises by one standard deviation.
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
    presets = {
        "Halton’s high dimensions": {
            "problem": "hyperplane-20",
            "randomise": False,
            "first": "19",
            "second": "20",
        },
        "Rotate in 20 dimensions": {"problem": "hyperplane-20", "rotate": True},
        "A lattice lines up": {"problem": "hyperplane", "count": 987, "randomise": False, "bars": "lattice"},
        "Ten-bar truss": {"problem": "ten-bar-truss", "rotate": True},
    }
    questions = QUESTIONS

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

    def plots(self) -> pn.Column:
        self._sets = [ChartFigure("The point sets", height=325) for _ in _HALVES]
        for plot in self._sets:
            plot.figure.js_on_change("inner_width", CustomJS(args={"plot": plot.figure}, code=_FIT))
        self._errors, self._bars = (
            ChartFigure(title, rows=True, height=215) for title in ("Errors", "What moves Pf most")
        )
        self._drawn: Any = None
        return grid(*(plot.figure for plot in (*self._sets, self._errors, self._bars)))

    def draw(self) -> None:
        outcome = self.outcome
        if self._drawn != (outcome, self.pair):
            self._drawn = outcome, self.pair
            for plot, names in zip(self._sets, _HALVES, strict=True):
                sets = {name: outcome.sets[name] for name in names}
                plot.show(even_points.point_sets_on(outcome.plane, sets, self.pair))
        errors = {TITLES[name]: item for name, item in outcome.errors(self.key).items()}
        palette = {TITLES[name]: colour for name, colour in even_points.SET_COLOURS.items()}
        kind = "95% intervals" if outcome.is_randomised else "intervals as if the points were independent"
        truth = outcome.truth.get(self.key)
        live = (
            f", computed live to ± {percent(truth.cov)}" if truth and truth.estimator != "reference" else ""
        )
        words = f"Error of {quantity_name(self.key)}, with {kind}", f"% above the true value{live}"
        self._errors.show(comparisons.intervals(errors, palette, *words, marks=(0.0,), name="set-errors"))
        title = f"What moves Pf most, by {TITLES[self.bars]} points"
        self._bars.show(rankings.tornado(outcome.sets[self.bars].result, most=7, title=title))

    def discrepancies(self) -> dict[str, float]:
        return {name: discrepancy(placed.unit[:, self.pair]) for name, placed in self.outcome.sets.items()}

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

    def warnings(self) -> list[str]:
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
