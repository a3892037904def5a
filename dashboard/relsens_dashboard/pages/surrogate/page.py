"""The controls and the words of the surrogate page."""

from collections.abc import Mapping
from typing import Any

import param

import relsens as rs
from relsens.codegen import python_for
from relsens.surrogates.coordinates import FARTHEST
from relsens.teaching.learning import FIRST_CALLS
from relsens_dashboard import statement
from relsens_dashboard.blocks import Slider
from relsens_dashboard.entries import stated_beside
from relsens_dashboard.layout import buttons
from relsens_dashboard.lesson import Lesson
from relsens_dashboard.pages.surrogate.outcome import MOST_CALLS, MOST_OWN, QUESTIONS, Learning
from relsens_dashboard.pages.surrogate.plots import CHARTS
from relsens_dashboard.pages.surrogate.scenes import SCENES, problem_of
from relsens_dashboard.runs import Run

_SECONDS_A_CALL = 0.8


@stated_beside(__file__)
class Surrogate(Lesson):
    formula = r"\text{probability at stake} = \int \Phi\!\left(-\frac{|\mu(u)|}{s(u)}\right) \varphi(u)\, du"
    symbols = r"""
        At the point $u$ the surrogate predicts $g = \mu \pm s$, and the band is $|\mu| < 2s$. $\Phi$ and $\varphi$
        are the standard normal distribution function and density.
    """
    caption = """
        **Pf and its derivative:** the [rule’s](active-learning) interval narrows with each call, and the faint line
        shows where its later calls lead. [FORM](form) and [importance sampling](importance) stand at the number of
        calls that they take on the same model. **Probability on the wrong side:** the points that the surrogate
        takes for safe though they fail, or the reverse. To beat the rule, get below its curve, which is not
        drawn lower than 0.1%.
    """
    derivation = r"""
        **The surrogate** is a Gaussian process: before any call, the values of $g$ are taken to be jointly
        normal, and the more alike the closer their points are. Let $K$ be the covariance matrix of the values
        $y$ at the calls, and $k(u)$ their covariances with $g(u)$. Given the calls, $g(u)$ is normal with

        $$\mu(u) = k(u)^\top K^{-1} y, \qquad s^2(u) = \operatorname{Var} g(u) - k(u)^\top K^{-1} k(u).$$

        **The rule.** The sign of $\mu(u)$ is wrong with probability $\Phi(-|\mu|/s)$, where $\Phi$ is the
        standard normal distribution function. The rule takes the call that removes the largest share of $s^2$
        from the points where probability is at stake. It also counts two levels beside $g = 0$, because a
        derivative depends on how fast the surface moves.

        **The intervals.** Pf and its derivatives are integrated on the surrogate, which costs no calls. Doing
        the same on many functions drawn from the process shows how much the missing calls could change them.

        **Hidden modes.** A steep mode inside a minimum leaves no trace in $g$ until it is very near, so $s$
        knows nothing of it. A few calls therefore go far out on the safe side. If the calls then fall into
        groups that separate smooth functions fit much better, each group gets its own process.

        This page starts from six calls near the mean and adds one at a time. `rs.ActiveLearning` starts from
        twelve farther out, and adds four at a time.
    """
    example = None
    controls = ("player", "own_calls", "scene", "explore")
    main_controls = ("player",)
    more = ("seed",)
    questions = QUESTIONS
    charts = CHARTS

    scene = param.Selector(objects={scene.title: name for name, scene in SCENES.items()}, label="Problem")
    explore = param.Boolean(
        True, label="Look for hidden modes", doc="Spend a few calls far out on the safe side."
    )
    seed = param.Integer(0, bounds=(0, 2**63), doc="Another seed gives other first calls.")
    calls = param.Integer(8, bounds=(FIRST_CALLS, MOST_CALLS), doc="How many of the rule's calls are shown.")
    branch = param.Integer(
        FIRST_CALLS, bounds=(FIRST_CALLS, MOST_CALLS), doc="The rule's calls before your own."
    )
    clicks = param.String("", doc="Your own calls, as pairs such as 3.1,0.5 with spaces between them.")

    @staticmethod
    def compute(run: Run, scene: str, explore: bool, seed: int, branch: int, clicks: str) -> Learning:
        return Learning.of(run, scene, explore, seed, branch, clicks)

    def set(self, values: Mapping[str, Any]) -> None:
        """Another number of calls is a return to the rule."""
        super().set({"clicks": "", "branch": FIRST_CALLS, **values} if "calls" in values else values)

    def player(self) -> Slider:
        if self.outcome is None:
            return Slider("Calls", seconds=_SECONDS_A_CALL)
        counts = [len(step.calls) for step in self.outcome.rule]
        texts = [
            str(count) + (f" + {len(at.own)}" if at.own else "")
            for count, at in zip(counts, self.outcome.moments, strict=True)
        ]
        row, words = self.outcome.row(self.calls), {"finding": self.outcome.html}
        return Slider("Calls", texts, row, "calls", counts, words, seconds=_SECONDS_A_CALL * len(counts))

    def own_calls(self) -> str:
        return buttons({"undo": "Undo my call", "clear": "Back to the rule"}) if self.clicks else ""

    def pointed(self, plot: str, event: Mapping[str, float]) -> None:
        self.call_at(event["x"], event["y"])

    def call_at(self, x: float, y: float) -> None:
        """Add a call of the visitor's own to those that are shown."""
        made = self.clicks.split()
        if self.outcome is not None and len(made) < MOST_OWN:
            point = ",".join(f"{min(max(value, -FARTHEST), FARTHEST):.2f}" for value in (x, y))
            branch = self.branch if made else len(self.outcome.rule_at(self.calls).calls)
            self.set({"branch": branch, "clicks": " ".join([*made, point])})

    def pressed(self, action: str) -> None:
        if action in ("undo", "clear"):
            kept = self.clicks.split()[:-1] if action == "undo" else []
            self.set({"clicks": " ".join(kept), "branch": self.branch if kept else FIRST_CALLS})

    def finding(self) -> str:
        return self.outcome.findings[self.outcome.row(self.calls)]

    def statement(self) -> str:
        return statement.of(problem_of(self.scene))

    def code(self) -> str:
        return python_for(problem_of(self.scene), rs.ActiveLearning(), self.seed)
