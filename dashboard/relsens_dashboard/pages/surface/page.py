"""The controls and the words of the surface page."""

from collections.abc import Sequence
from dataclasses import replace

import param

import relsens as rs
from relsens.base import Method
from relsens.codegen import python_for
from relsens.points import POINT_SETS
from relsens.problem.problem import Problem
from relsens.studies.true_values import true_values
from relsens.teaching.true_curve import true_curve
from relsens.teaching.turning import Turning, direction_at, turning
from relsens_dashboard.blocks import Block, Grid, Slider
from relsens_dashboard.entries import stated_beside
from relsens_dashboard.fields import Choice, Derivative
from relsens_dashboard.lesson import Lesson
from relsens_dashboard.pages.surface.outcome import QUESTIONS, Outcome, axes_of
from relsens_dashboard.pages.surface.plots import CHARTS
from relsens_dashboard.runs import Run
from relsens_dashboard.scenes.plane import Plane, directions

_ANGLES = range(-60, 61, 5)
_MOST_TURNED = 200  # lines; with more, the runs at all angles would take long


@stated_beside(__file__)
class Surface(Lesson):
    formula = (
        r"\frac{dP_f}{d\theta} \approx -\frac{1}{N} \sum_{k=1}^{N} \varphi(b_k)\,"
        r"\frac{\partial G/\partial\theta}{|\nabla G \cdot \alpha|}"
    )
    symbols = r"""
        $G$ is $g$ in standard normal space, and $\nabla G \cdot \alpha$ its slope in the lines’ direction
        $\alpha$. Line $k$ crosses at the distance $b_k$, where the normal density is $\varphi(b_k)$.
    """
    caption = """
        **The price of a wrong direction:** lines that meet the surface at right angles all cross at nearly the same
        distance, and so agree. Turned away, they scatter, and soon do worse than [rays](directional) from the origin
        (directional sampling), which need no direction. **The derivative is a slope:** the dashed curve comes from
        separate runs at other values of the parameter, and the [tangent](kernel) from this run alone.
    """
    derivation = r"""
        In standard normal space the limit state is $G(u, \theta)$. Split a point into its position $t$ along
        a unit direction $\alpha$ and the rest $v$. If the line through $v$ fails beyond $t = b(v)$, the
        integral along it is known, and only $v$ is sampled (Papaioannou, Breitung & Straub 2013, eq. 14–21):

        $$P_f = E\big[\Phi(-b)\big], \qquad \frac{dP_f}{d\theta} = -E\left[\varphi(b)\,
        \frac{\partial b}{\partial\theta}\right]$$

        Here $E$ is the mean over $v$, and $\Phi$ the standard normal distribution function. The crossing
        stays on $G = 0$, so $\partial G/\partial\theta + (\nabla G \cdot \alpha)\,
        \partial b/\partial\theta = 0$. That gives the formula at the top. Its denominator is the slope of $G$
        along the line: a line that grazes the surface gives a huge term.

        **Rays** (directional sampling) start at the origin in uniformly random directions. The distance has the
        $\chi$ distribution, whose tail and density replace $\Phi$ and $\varphi$ (Papaioannou, Breitung & Straub
        2013, eq. 6–13). They need no design point, but in many dimensions almost all of them miss.

        **Several crossings.** Each failed stretch of a line adds to Pf, and each crossing to the derivative.
        Where failure has separate regions, the lines run in several directions, and each direction answers
        for its own part of space.
    """
    example = "exponential"
    dimensions = (1, 200)
    controls = ("problem", "key", "sampler", "turn", "move", "samples")
    main_controls = ("turn",)
    more = ("points", "seed", "direction", "parameters", "distributions")
    questions = QUESTIONS
    charts = CHARTS

    key = Derivative()
    sampler = param.Selector(
        objects={"Parallel lines": "line", "Rays from the origin": "directional"}, label="Method"
    )
    angle = param.Integer(
        0,
        bounds=(-90, 90),
        softbounds=(-60, 60),
        step=5,
        label="Turn the lines (°)",
        doc="Away from the design point.",
    )
    move = param.Number(
        0.0,
        bounds=(-1, 1),
        softbounds=(-1, 1),
        step=0.1,
        label="Move the parameter",
        doc="From one end of its range in the plot of Pf (−1) to the other (1).",
    )
    samples = param.Integer(100, bounds=(2, 10**7), softbounds=(10, 10**4), label="Lines or rays N")
    points = param.Selector(objects={item.title: name for name, item in POINT_SETS.items()})
    seed = param.Integer(0, bounds=(0, 2**63), doc="Another seed gives other lines.")
    direction = Choice(directions, label="Second axis of the plane")

    def shows(self, control: str) -> bool:
        return control not in ("angle", "turn") or (self.sampler == "line" and self.problem.dimension > 1)

    @staticmethod
    def compute(
        run: Run,
        problem: Problem,
        key: str,
        sampler: str,
        angle: int,
        move: float,
        samples: int,
        points: str,
        seed: int,
        direction: str,
    ) -> Outcome:
        stated = run.recall(("plane", problem, direction), lambda: Plane.of(problem, direction))
        study = run.recall(("sweep", problem, key), lambda: true_curve(problem, key, progress=run.progress))
        moved, plane, truth = problem.with_values({key: study.value(move)}, warn=False), stated, None
        if moved is not problem:
            plane = replace(Plane.of(moved, direction, axis=stated.basis[0]), labels=stated.labels)
        elif problem.reference:
            truth = true_values(problem)[0].get(key)

        def lines(turned: int) -> Method:
            return rs.LineSampling(
                samples=samples, points=points, direction=direction_at(turned, axes_of(stated))
            )

        method = lines(angle) if sampler == "line" else rs.DirectionalSampling(samples=samples, points=points)
        result = run.estimate(moved, method, seed)
        outcome = Outcome(
            result, method, key, angle, plane, None if plane is stated else stated, study, truth
        )

        def turn() -> Turning:
            run.show(outcome)  # the lines need not wait for the curve
            return turning(problem, axes_of(stated), progress=run.progress)

        outcome = replace(outcome, turning=run.recall(("turning", problem, direction), turn))
        # Only for the runs that a class shares: a visitor's own seed or move would take 25 times as long.
        if sampler != "line" or problem.dimension == 1 or samples > _MOST_TURNED or seed or move:
            return outcome
        others = run.recall(
            ("turned lines", problem, direction, samples, points),
            lambda: {other: run.estimate(problem, lines(other), seed) for other in _ANGLES},
        )
        return replace(outcome, by_angle=dict(sorted((others | {angle: result}).items())))

    def arrangement(self) -> Sequence[Block]:
        return [Grid("crossings", Grid("turning", "slope", columns=1))]

    def turn(self) -> Slider:
        known = self.outcome.by_angle if self.outcome and self.angle in self.outcome.by_angle else {}
        angles = list(known) or sorted({*_ANGLES, self.angle})
        return Slider(
            "Turn the lines",
            [f"{angle}°".replace("-", "−") for angle in angles],
            angles.index(self.angle),
            "angle",
            angles,
            {"finding": self.outcome.html} if known else {},
            warnings=[result.warnings for result in known.values()],
            needs_python=not known,
        )

    def finding(self) -> str:
        return self.outcome.finding(self.outcome.result, self.outcome.angle)

    def code(self) -> str:
        # The turned direction and the moved value are known only once the run has worked them out.
        if self.outcome is None:
            return ""
        return python_for(self.outcome.result.problem, self.outcome.method, self.outcome.result.seed)
