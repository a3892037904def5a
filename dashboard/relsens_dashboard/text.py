"""Markdown to HTML, such that nothing a visitor wrote can become markup, a request or a formula."""

import html
import math
import re
from typing import Any

from markdown_it import MarkdownIt

from relsens.formatting import html_table, typeset_number, with_error
from relsens.result import Estimate
from relsens_dashboard import colours

_MATH = re.compile(r"(?<!\\)\$\$(.+?)\$\$|(?<!\\)\$(.+?)\$", re.DOTALL)
_SLOT = "\ue000"  # private use: holds a formula's place while Markdown runs
_SPACED_NUMBER = re.compile(r"\(?−?[\d.]+(?: ± [\d.]+[)%]?| (?=× 10))(?: ?× 10[⁻⁰¹²³⁴⁵⁶⁷⁸⁹]+)?")
_FAMILY_NAMES = {"gev": "GEV", "frechet": "Fréchet", "gumbel-min": "Gumbel (minima)"}


def escape(words: object) -> str:
    """A name or title from a problem, for use inside Markdown."""
    return re.sub(r"([\\`*_\[\]<>$&#|~!])", r"\\\1", " ".join(str(words).replace(_SLOT, "").split()))


def markdown(source: str, *, may_leave: bool = False) -> str:
    """HTML without formulas. `[words](bias)` takes the colour `colours.BIAS`, `[words](line)` a method's.

    Links to other sites work only with `may_leave`, which is for a lecturer's words and never a visitor's.
    """
    return _MARKDOWN.render(source, {"may_leave": may_leave})


def with_math(source: str, *, may_leave: bool = False) -> str:
    """`markdown` with `$inline$` and `$$display$$` TeX, for the page's own prose."""
    formulas = [tex(match[1] or match[2], display=bool(match[1])) for match in _MATH.finditer(source)]
    first, *rest = markdown(_MATH.sub(_SLOT, source), may_leave=may_leave).split(_SLOT)
    return first + "".join(_joined(formula, after) for formula, after in zip(formulas, rest, strict=True))


def _joined(formula: str, after: str) -> str:
    """A browser would break the line between a formula and the punctuation that follows it."""
    if after[:1] in tuple(".,:;)") and "tex display" not in formula:
        return f'<span class="unbroken">{formula}{after[0]}</span>{after[1:]}'
    return formula + after


def tex(formula: str, *, display: bool = True) -> str:
    """HTML for a formula, which an `Html` component typesets."""
    return f'<span class="tex{" display" * display}">{html.escape(formula)}</span>'


def number(value: float, digits: int = 3) -> str:
    """A number for prose: 0.0684, 12,500 or −8.49 × 10⁻³."""
    if not math.isfinite(value):
        return "–"
    mantissa, exponent = f"{value:.{digits - 1}e}".split("e")
    if -3 < int(exponent) < 6:
        shown = f"{float(f'{mantissa}e{exponent}'):,.{max(digits - 1 - int(exponent), 0)}f}" if value else "0"
    else:
        shown = typeset_number(f"{mantissa}e{exponent}")
    return shown.replace("-", "−")


def exact(value: float) -> str:
    """A stated number in the notation of `number`, with as many digits as it needs, up to eight."""
    digits = next((count for count in range(1, 8) if float(f"{value:.{count}g}") == value), 8)
    return number(value, digits) if math.isfinite(value) else str(value).replace("inf", "∞").replace("-", "−")


def rounded(item: Estimate, digits: int = 4) -> str:
    """An estimate to `digits` digits at most. An error too small to show in them is left out."""
    is_visible = item.stderr > 0.5 * 10.0**-digits * abs(item.value)
    return typeset_number(with_error(item.value, item.stderr)) if is_visible else number(item.value, digits)


def estimate(item: Estimate) -> str:
    """An estimate for prose, in the notation of `number`: (9.17 ± 0.54) × 10⁻⁴."""
    return escape(typeset_number(str(item)))


table = html_table


def _text(renderer: Any, tokens: Any, index: int, *_: Any) -> str:
    words = _SPACED_NUMBER.sub(
        r'<span class="unbroken">\g<0></span>', html.escape(tokens[index].content, quote=False)
    )
    return re.sub(r"\b(d?)Pf\b", r"\1P<sub>f</sub>", words)


def _link(renderer: Any, tokens: Any, index: int, options: Any, env: Any) -> str:
    target = tokens[index].attrs["href"]
    colour = colours.METHODS.get(target) or vars(colours).get(target.upper().replace("-", "_"))
    if isinstance(colour, str) and colour.startswith("#"):
        return f'<a class="concept" style="--colour:{colour}">'
    if env.get("may_leave") and target.startswith(("https://", "http://")):
        return f'<a href="{html.escape(target)}" target="_blank" rel="noopener noreferrer">'
    return f'<a href="{html.escape(target)}">' if target.startswith("?page=") else "<a>"


_MARKDOWN = MarkdownIt("commonmark", {"html": False}).enable("table").disable(["image", "autolink"])
_MARKDOWN.add_render_rule("text", _text)
_MARKDOWN.add_render_rule("link_open", _link)


def family_name(family: str) -> str:
    """What a table or a menu calls a family of distributions."""
    return _FAMILY_NAMES.get(family, family.replace("-", " ").capitalize())
