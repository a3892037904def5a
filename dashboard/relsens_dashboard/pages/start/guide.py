"""What the start page's guide lists: lessons, structures, methods, symbols and sources."""

from typing import NamedTuple

from relsens_dashboard import contents


class Card(NamedTuple):
    """A link to a lesson."""

    title: str
    words: str
    query: dict[str, str]
    """The fields of its address, with "page" first."""
    number: int | None = None


LESSONS = {
    "form": "Find the likeliest failure, and estimate Pf from that one point.",
    "sampling": "Count failures by Monte Carlo, then sample where they are.",
    "smoothing": "Failure is a step, which has no slope. How much may you blur it?",
    "surface": "Follow rays and lines to g = 0, where the derivative lives.",
    "points": "Derivatives from the density, and points more even than chance.",
    "convergence": "How fast does the error fall, and do the error bars know?",
    "splitting": "Reach a rare failure in steps, on a cheap model first.",
    "dynamics": "A building on shaking ground: which storey should be stiffer?",
    "surrogate": "A slow model: let a cheap stand-in choose each call.",
    "compare": "Every method on one problem, and the problems that fool them.",
    "design": "Use the derivatives: the cheapest design that is safe.",
    "workbench": "Type in your own problem, and see what changes its Pf most.",
}

STRUCTURES = (
    # sketch, title, how it fails, page, example (none where the page has its own)
    (
        "cantilever",
        "Cantilever beam",
        "It yields at the wall, or its tip moves too far.",
        "design",
        "cantilever-system",
    ),
    (
        "roof-truss",
        "Roof truss",
        "Concrete and steel: the ridge sags more than 3 cm.",
        "smoothing",
        "roof-truss",
    ),
    ("frame", "Portal frame", "Plastic hinges form one of four mechanisms.", "surface", "frame"),
    ("beam-cable", "Beam and cables", "The beam or the cables yield, in four ways.", "points", "beam-cable"),
    (
        "ten-bar-truss",
        "Ten-bar truss",
        "A finite-element model: bar 3 is overstressed.",
        "compare",
        "ten-bar-truss",
    ),
    (
        "shear-frame",
        "Shear frame",
        "It sways too far at some moment in 15 seconds.",
        "dynamics",
        "",
    ),
    ("heat-equation", "Heated rod", "A random source overheats its middle.", "splitting", "heat-equation"),
)

METHODS = """
    | If… | Use | Note that |
    |---|---|---|
    | you are not sure | [Automatic](auto) | it says what it chose, and why |
    | you can afford only 30 to 500 calls | [Active learning](active-learning) | g must be smooth, in few variables |
    | a rough answer from few calls will do | [FORM](form), [SORM](sorm) | their error is unknown |
    | failure is common, or g is cheap | [Monte Carlo](monte-carlo) | a CoV of 10% takes 100/Pf calls |
    | failure is rare, in a few regions | [Importance sampling](importance) | it must find each region |
    | the surface is nearly flat | [Line sampling](line) | each line takes about ten calls |
    | there are few variables, and any shape | [Directional sampling](directional) | it fades as dimensions grow |
    | failure is rare and g is rough | [Subset](subset), [moving particles](moving-particles) | samples are correlated |
    | coarser models of g exist | [Multilevel](multilevel) | they must resemble the fine one |
    | a linear structure is shaken | [First excursion](first-excursion) | the excitation must be Gaussian |
"""

SYMBOLS = r"""
    | Symbol | Meaning |
    |---|---|
    | $x$, $u$ | The random inputs, and the same mapped to independent standard normals |
    | $\theta$ | A parameter: of the design, or of a distribution, such as `X.mean` |
    | $g$ | The limit state, a margin of safety. Failure is $g \le 0$; a *call* evaluates it once |
    | $P_f$, $\beta$ | The failure probability, and the reliability index $-\Phi^{-1}(P_f)$ |
    | $\Phi$, $\varphi$ | The standard normal distribution function and its density |
    | $G$ | The limit state as a function of $u$ |
    | $u^*$, $\alpha$ | The design point, where failure is most likely, and the unit vector towards it |
    | $f$, $w_k$ | The density of $x$, and the weight that corrects for drawing sample $k$ from another density |
    | $N$, CoV | The number of samples, and an estimate’s standard error as a share of its value |
    | $\hat q$, RMSE | An estimate of a quantity $q$, and its root-mean-square error over many runs |
    | $\sigma$ | The width over which the step at $g = 0$ is smoothed |
    | FORM, SORM | The first- and second-order reliability methods: a plane or a parabola in place of $g = 0$ |
    | elasticity | $(\theta / P_f)\, dP_f/d\theta$: the change of Pf in per cent, for 1% more $\theta$ |
"""

SOURCES = """
    - Z. Cao, H. Dai & W. Wang (2011), *Low-discrepancy sampling for structural reliability sensitivity
      analysis*. Lessons 5 and 6.
    - I. Papaioannou, K. Breitung & D. Straub (2013), *Reliability sensitivity analysis with Monte Carlo
      methods*. Lessons 3 and 4.
    - C. Proppe (2021), *Local reliability based sensitivity analysis with the moving particles method*,
      doi:10.23967/wccm-eccomas.2020.191. Lesson 7.
    - M. A. Valdebenito, H. A. Jensen, G. I. Schuëller & F. E. Caro (2011), *Reliability sensitivity of linear
      dynamical systems subject to Gaussian excitation*, COMPDYN 2011. Lesson 8.
"""


def lessons() -> dict[str, list[Card]]:
    """Our own lessons, by the groups of the navigation."""
    return {
        group: [
            Card(contents.label(name), LESSONS[name], {"page": name}, contents.number(name)) for name in names
        ]
        for group, names in contents.GROUPS.items()
    }


def structures() -> dict[str, Card]:
    """The examples, by the names of their sketches."""
    return {
        sketch: Card(title, words, {"page": page, "problem": example} if example else {"page": page})
        for sketch, title, words, page, example in STRUCTURES
    }
