"""The start page's drawings and tables, as HTML."""

from html import escape
from inspect import cleandoc

from relsens_dashboard import text
from relsens_dashboard.widgets import static

LESSONS = {
    "smoothing": "A step has no slope. How much may you blur it?",
    "surface": "Follow rays and lines to g = 0, where the derivative lives.",
    "points": "The score function, and points more even than chance.",
    "convergence": "How fast does the error fall, and do the error bars know?",
    "splitting": "Reach a rare failure in steps, on a cheap model first.",
    "dynamics": "A building on shaking ground: which storey should be stiffer?",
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

_METHODS = """
    | If… | Use | Note that |
    |---|---|---|
    | you are not sure | [Automatic](auto) | it says what it chose, and why |
    | you can afford only a few dozen calls | [FORM](form), [SORM](sorm) | their error is unknown |
    | failure is common, or g is cheap | [Monte Carlo](monte-carlo) | a CoV of 10% takes 100/Pf calls |
    | failure is rare, in a few regions | [Importance sampling](importance) | it must find each region |
    | the surface is nearly flat | [Line sampling](line) | each line takes about ten calls |
    | there are few variables, and any shape | [Directional sampling](directional) | it fades as dimensions grow |
    | failure is rare, and g is rough | [Subset](subset), [moving particles](moving-particles) | their samples are correlated |
    | coarser models of g exist | [Multilevel](multilevel) | they must resemble the fine one |
    | a linear structure is shaken | [First excursion](first-excursion) | the excitation must be Gaussian |
"""  # noqa: E501

_SYMBOLS = r"""
    | Symbol | Meaning |
    |---|---|
    | $x$, $u$ | The random inputs, and the same mapped to independent standard normals |
    | $\theta$ | A parameter: of the design, or of a distribution, such as `X.mean` |
    | $g$ | The limit state, a margin of safety. Failure is $g \le 0$; a *call* evaluates it once |
    | $P_f$, $\beta$ | The failure probability, and the reliability index $-\Phi^{-1}(P_f)$ |
    | $\Phi$, $\varphi$ | The standard normal distribution function and its density |
    | $u^*$, $\alpha$ | The design point, where failure is most likely, and the direction to it |
    | $f$, $w_k$ | The density of $x$, and the importance weight of sample $k$ |
    | $N$, CoV | The number of samples, and an estimate’s standard error as a share of its value |
    | $\hat q$, RMSE | An estimate of a quantity $q$, and its root-mean-square error over many runs |
    | $\sigma$ | The width over which the step at $g = 0$ is smoothed |
    | elasticity | $(\theta / P_f)\, dP_f/d\theta$: the change of Pf in per cent, for 1% more $\theta$ |
"""

_OWN = (
    '<svg class="sketch" viewBox="0 0 240 130" aria-hidden="true"><path class="moved" d="M50 22h140v86H50z"/>'
    '<path class="cable" d="M120 49v32M104 65h32"/></svg>'
)


def bar(area: float) -> str:
    """The bar of the live picture, as thick as its area."""
    half = 2.6 * area
    hatching = "".join(f"M{x} 12l6 -6" for x in range(72, 166, 7))
    return (
        '<svg class="sketch bar" viewBox="0 0 240 175" role="img" aria-label="A hanging bar, pulled by a load">'
        f'<path class="thin" d="M70 12H170{hatching}"/>'
        f'<path class="body" d="M{120 - half:.1f} 12v112h{2 * half:.1f}V12z"/>'
        '<path class="load" style="stroke-width:2.5" d="M120 126v34m0 10l-4 -10h8z"/>'
        '<text x="72" y="72">area A</text><text x="180" y="66">random</text>'
        '<text x="180" y="82">strength R</text><text class="force" x="176" y="156">random load S</text></svg>'
    )


def _card(page: str, problem: str, content: str) -> str:
    address = f"?page={page}" + f"&amp;problem={problem}" * bool(problem)
    return f'<li><a class="card" href="{address}" data-action="{page} {problem}">{content}</a></li>'


def guide() -> str:
    """The lessons, the structures, the methods and the symbols. A card's action is "PAGE EXAMPLE"."""
    lessons = (
        _card(page, "", f"<b>{page.capitalize()}</b><span>{escape(words)}</span>")
        for page, words in LESSONS.items()
    )
    structures = [
        _card(page, example, f"{static(f'sketches/{sketch}.svg')}<b>{title}</b><span>{escape(words)}</span>")
        for sketch, title, words, page, example in STRUCTURES
    ]
    own = _card("workbench", "", f"{_OWN}<b>Your own</b><span>A formula and a table of variables.</span>")
    return (
        "<h2>The lessons<small>Real failures are too rare to count. Each lesson shows a way round that.</small></h2>"
        f'<ol class="cards lessons">{"".join(lessons)}</ol>'
        "<h2>The structures<small>Pick one to open it in a lesson.</small></h2>"
        f'<ul class="cards structures">{"".join(structures)}{own}</ul><div class="tables">'
        f"<div><h2>Which method when</h2>{text.markdown(cleandoc(_METHODS))}</div>"
        f'<div class="symbols"><h2>The symbols</h2>{text.with_math(cleandoc(_SYMBOLS))}</div></div>'
    )
