"""The controls and the words of the smoothing page."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import param

import relsens as rs
from relsens import limits
from relsens.base import Method
from relsens.codegen import python_for
from relsens.formatting import quantity_name
from relsens.problem.problem import Problem
from relsens_dashboard.blocks import Block, Caption, Grid, Slider
from relsens_dashboard.entries import stated_beside
from relsens_dashboard.fields import Choice, Derivative
from relsens_dashboard.layout import buttons
from relsens_dashboard.lesson import Lesson
from relsens_dashboard.pages.smoothing import pins
from relsens_dashboard.pages.smoothing.choice import ABOUT_REPEATS, REPEATS
from relsens_dashboard.pages.smoothing.outcome import QUESTIONS, Outcome
from relsens_dashboard.pages.smoothing.phrases import width_text
from relsens_dashboard.pages.smoothing.plots import ABOUT_PLOTS, CHARTS
from relsens_dashboard.runs import Run
from relsens_dashboard.scenes.plane import directions

_PUBLISHED = "Papaioannou et al., Figure 4"
_RENAMED_PRESETS = {"The paper’s Figure 4": _PUBLISHED}
_BEST_ON_BEAM = 0.0165  # the σ with the least error at the page's defaults
_VIEWS = {"run": "One run", "choose": "Choose σ and N"}
_SAMPLERS = {
    "form": "Importance, at the design point",
    "pilot": "Importance, after a pilot run",
    "monte-carlo": "Monte Carlo",
}


def _method(sampler: str, samples: int) -> Method:
    if sampler == "monte-carlo":
        return rs.MonteCarlo(samples=samples, estimator="kernel")
    return rs.ImportanceSampling(samples=samples, centre=sampler, estimator="kernel")


@stated_beside(__file__)
class Smoothing(Lesson):
    formula = (
        r"\frac{dP_f}{d\theta} \approx -\frac{1}{N} \sum_{k=1}^{N} \frac{w_k}{\sigma}\,"
        r"\varphi\!\left(\frac{g_k}{\sigma}\right) \frac{\partial g_k}{\partial \theta}"
    )
    symbols = r"""
        Sample $k$ of $N$ has the limit state $g_k$ and the [weight](?page=sampling) $w_k$. $\theta$ is a
        parameter, and $\varphi$ the standard normal density.
    """
    derivation = r"""
        Pf is the mean of the indicator of failure, which is 1 where $g \le 0$ and 0 elsewhere. That step is the
        limit of $\Phi(-g/\sigma)$ as $\sigma \to 0$, where $\Phi$ is the standard normal distribution function.
        With $\sigma$ finite the mean $E$ can be differentiated under the integral (Papaioannou, Breitung &
        Straub 2013, *Reliability sensitivity analysis with Monte Carlo methods*, eq. 25–28):

        $$\frac{d}{d\theta}\, E\left[\Phi\!\left(-\frac{g}{\sigma}\right)\right]
        = -E\left[\frac{1}{\sigma}\, \varphi\!\left(\frac{g}{\sigma}\right)
        \frac{\partial g}{\partial \theta}\right]$$

        Averaging over $N$ samples, with their importance weights $w_k$ (1 for Monte Carlo), gives the formula at
        the top. Each sample keeps its place in standard normal space while $\theta$ moves, so $\theta$ may also be
        a mean or a standard deviation. The samples are centred at the design point, or at the likeliest failure of
        a small *pilot run*, which needs no search.

        **Bias and noise.** The kernel averages the density of $g$ around 0. That density curves upwards, so
        the bias grows like $\sigma^2$. The number of samples under the kernel grows like $N\sigma$, so the
        coefficient of variation (CoV) falls like $1/\sqrt{N\sigma}$. Take $g = \beta - u$, with one standard
        normal variable $u$ and the reliability index $\beta$. Under Monte Carlo, one term $T$ of the sum has

        $$E[T] = -\frac{\varphi(\beta/q)}{q}, \quad E[T^2] = \frac{\varphi(\beta/r)}{2\sqrt{\pi}\,\sigma r},
        \qquad q^2 = 1 + \sigma^2, \quad r^2 = 1 + \sigma^2/2.$$

        Every problem that is linear in normal variables has such a closed form. For the others the truth and the
        bias come from separate, larger runs. The CoV then comes from your samples in the view of one run, and from
        a larger run in the map, so the two may differ a little.

        **Choosing σ.** The squared total error is $a\sigma^4 + b/(N\sigma)$, with constants $a$ and $b$ of the
        problem. It is least at $\sigma = (b/4aN)^{1/5}$, where the error falls like $N^{-2/5}$. But $a$ needs the
        truth, which nobody has. The rule needs only the run’s own CoV: it takes $\sigma \propto 1/N$, and so
        leaves the error near its target. The [corrected](corrected) kernel divides out the slope of the density,
        cancels its curvature, picks its own width and counts what bias may remain in its interval. It is the
        library’s default.
    """
    dimensions = (1, 500)
    controls = ("views", "slider", "actions", "problem", "key", "samples")
    main_controls = ("views", "slider", "actions")
    more = ("sampler", "target_cov", "seed", "direction", "parameters", "distributions")
    kept_by_presets = ("view", "pins")
    questions = QUESTIONS
    charts = CHARTS

    view = param.Selector(objects=list(_VIEWS), doc="One run at every σ, or the expected error over σ and N.")
    key = Derivative()
    sampler = param.Selector(objects={label: name for name, label in _SAMPLERS.items()})
    samples = param.Integer(
        10_000, bounds=(10, limits.SAMPLES), softbounds=(100, 10**6), label="Samples N", doc="Calls of g."
    )
    seed = param.Integer(0, bounds=(0, 2**63), doc="Another seed gives other samples.")
    width = param.Number(
        None,
        bounds=(1e-300, 1e300),
        label="σ",
        doc="Taken to the slider’s nearest step; None is the optimum.",
    )
    target_cov = param.Number(
        0.05, bounds=(0.001, 1), softbounds=(0.01, 0.3), step=0.01, doc="What the rule for σ aims at."
    )
    direction = Choice(directions, label="Second axis of the plane")
    pins = param.String("", doc="The pinned error curves, as `pins.write` gives them.")
    # Last, since a link's fields are set in this order, and a change of the others forgets the repeats.
    repeats = param.Integer(0, bounds=(0, 1000), doc="Independent runs for the second view.")

    @staticmethod
    def compute(
        run: Run,
        problem: Problem,
        key: str,
        sampler: str,
        samples: int,
        seed: int,
        target_cov: float,
        direction: str,
        view: str = "run",
        repeats: int = 0,
    ) -> Outcome:
        method = _method(sampler, samples)
        outcome = Outcome.of(run, problem, key, method, seed, target_cov, direction)
        return (
            outcome if view == "run" else outcome.with_choice(run, problem, method, seed, target_cov, repeats)
        )

    def choose(self, preset: str) -> None:
        """Set a preset. Its released name still works."""
        super().choose(_RENAMED_PRESETS.get(preset, preset))

    @param.depends("problem", "key", "sampler", "samples", "view", watch=True)
    def _forget_repeats(self) -> None:
        """Repeats take a hundred times as long as a run, so they are made only when asked for."""
        settings = self.problem, self.key, self.sampler, self.samples, self.view
        if getattr(self, "_repeated", None) != settings:
            self._repeated, self.repeats = settings, 0

    @param.depends("problem", watch=True)
    def _forget_width(self) -> None:
        """σ is in the units of g, so it means nothing for another limit state."""
        if getattr(self, "_limit_state", None) != self.problem.limit_state:
            self._limit_state = self.problem.limit_state
            self.width = None

    @property
    def index(self) -> int:
        """The slider's row of the study."""
        return self.outcome.index(self.width)

    def adapt(self, preset: Mapping[str, Any]) -> Mapping[str, Any] | None:
        """σ is in the units of g, so it becomes the same multiple of the best σ."""
        values = super().adapt(preset)
        if values is None or "width" not in values:
            return values
        if self.outcome is None:
            return None
        best = self.outcome.study.widths[self.outcome.index(None)]
        return {**values, "width": float(f"{values['width'] / _BEST_ON_BEAM * best:.3g}")}

    def arrangement(self) -> Sequence[Block]:
        if self.view == "run":
            return [Grid("kernel", "errors", "samples", "estimate"), Caption(ABOUT_PLOTS)]
        choice = self.outcome and self.outcome.choice
        about_map = choice.about_map(pins.read(self.pins)) if choice else ""
        return [Grid("map", "curves", "repeats", "coverage"), Caption(f"{about_map}\n\n{ABOUT_REPEATS}")]

    def views(self) -> str:
        return buttons(_VIEWS, pressed=self.view)

    def slider(self) -> Slider:
        if self.outcome is None:
            return Slider("Smoothing width σ")
        widths = self.outcome.study.widths.tolist()
        texts, words = [width_text(width) for width in widths], {"finding": self.outcome.html}
        return Slider("Smoothing width σ", texts, self.index, "width", widths, words)

    def actions(self) -> str:
        actions = {"repeat": f"Repeat {REPEATS} times", "pin": "Pin the curve"}
        return buttons(actions | ({"unpin": "Unpin"} if self.pins else {})) if self.view == "choose" else ""

    def pressed(self, action: str) -> None:
        if action in _VIEWS:
            self.set({"view": action})
        elif action == "repeat":  # a second press draws other samples
            self.set({"seed": (self.seed + bool(self.repeats)) % 2**63, "repeats": REPEATS})
        elif action == "unpin":
            self.set({"pins": ""})
        elif action == "pin" and not self.is_stale and self.outcome.choice is not None:
            pin = pins.Pin(self._label, self.outcome.choice.curve)
            self.set({"pins": pins.write([*pins.read(self.pins), pin])})

    @property
    def _label(self) -> str:
        """What tells the current error curve from others."""
        stated = self.visitor.named(self.problem_name).values
        changed = [f"{key} = {value:g}" for key, value in self.problem.values.items() if value != stated[key]]
        problem = ", ".join([(self.problem.title or "Your problem")[:50], *changed[:2]])
        return f"{problem}; {quantity_name(self.key)}; {_SAMPLERS[self.sampler]}; N = {self.samples:,}"

    def pointed(self, plot: str, event: Mapping[str, float]) -> None:
        """Set σ and N to the point of the map, with two digits each."""
        samples = np.clip(float(f"{event['y']:.2g}"), *self.param.samples.bounds)
        self.set({"width": float(f"{event['x']:.2g}"), "samples": int(samples)})

    def finding(self) -> str:
        return self.outcome.findings[self.index]

    def warnings(self) -> list[str]:
        is_damaged = self.pins and len(pins.read(self.pins)) <= self.pins.count("|")
        return [
            *self.outcome.warnings,
            *(["A pinned curve could not be read, and is left out."] if is_damaged else []),
        ]

    def code(self) -> str:
        method = _method(self.sampler, self.samples)
        row = "study.optimum or 0" if self.width is None else f"study.index({self.width!r})"
        imports = "as rs\nfrom relsens.teaching.smoothing import trade_off\n"
        lines = (
            f"study = trade_off(result, {self.key!r}, target_cov={self.target_cov!r})\n"
            f"row = {row}\n"
            'print("σ", study.widths[row], "estimate", study.estimates[row])\n'
            'print("bias", study.bias[row], "CoV", study.cov[row])\n'
            'print("corrected", study.corrected, "truth", study.truth)\n'
        )
        if self.view == "choose":
            imports += "from relsens.teaching.smoothing_choice import error_map, repeat\n"
            lines += (
                f"\nmethod = rs.{method!r}\nerrors = error_map(problem, {self.key!r}, method)\n"
                f'print("total error", errors.error(study.widths[row], {self.samples}))\n'
                f"runs = repeat(problem, {self.key!r}, method, study.widths, {self.repeats or REPEATS}, "
                f"rng={self.seed})\n"
                'print("share of intervals that hold the truth", runs.coverage[row])\n'
            )
        run = python_for(self.problem, method, self.seed)
        return run.replace("as rs\n", imports, 1).replace("print(result)\n", lines)
