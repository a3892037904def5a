"""A formula as LaTeX. SymPy gets objects built from the parser's graph, never text."""

import math
import re
from typing import Any

import sympy
from sympy.printing.latex import LatexPrinter, greek_letters_set

from relsens.formula.operations import COMPARISONS
from relsens.formula.parser import Graph
from relsens.limit_states.formula import Formula

# Beyond these, typesetting is slow and the result unreadable.
_CHARACTERS, _DEPTH, _LINES, _ENTRIES = 1500, 30, 12, 8

_CAPITALS = {"Gamma", "Delta", "Theta", "Lambda", "Xi", "Pi", "Sigma", "Phi", "Psi", "Omega"}
_RELATIONS = {"<": "<", "<=": r"\le", ">": ">", ">=": r"\ge", "==": "=", "!=": r"\ne"}
_LAYOUTS = {
    "/": r"\frac{%s}{%s}",
    "sqrt": r"\sqrt{%s}",
    "exp": r"\exp\left(%s\right)",
    "abs": r"\left|%s\right|",
    "log": r"\ln\left(%s\right)",
    "log10": r"\log_{10}\left(%s\right)",
    "gamma": r"\Gamma\left(%s\right)",
    "normcdf": r"\Phi\left(%s\right)",
    "norminv": r"\Phi^{-1}\left(%s\right)",
    "floor": r"\left\lfloor %s \right\rfloor",
    "ceil": r"\left\lceil %s \right\rceil",
    "and": r"%s \text{ and } %s",
    "or": r"%s \text{ or } %s",
    "not": r"\text{not } \left(%s\right)",
    "sum": r"\sum\left(%s\right)",
    "where": r"\left\{\begin{array}{ll} %s & \text{if } %s \\ %s & \text{otherwise} \end{array}\right.",
    **{symbol: f"%s {_RELATIONS[symbol]} %s" for symbol in COMPARISONS},
}


def to_latex(formula: Formula | str) -> str:
    r"""`g = …`, followed by a line for each named expression; without `$` signs.

    >>> print(to_latex("sigma_y - M/W"))
    g = \sigma_{y} - \frac{M}{W}
    """
    formula = Formula(formula) if isinstance(formula, str) else formula
    if not formula.expressions:
        return f"g = {_typeset(formula.text)}"
    parts = [("g", formula.text), *formula.expressions.items()]
    lines = [f"{name_to_latex(name)} &= {_typeset(text)}" for name, text in parts[:_LINES]]
    if len(parts) > _LINES:
        lines.append(rf"&\text{{and {len(parts) - _LINES} more expressions}}")
    return r"\begin{aligned} " + r" \\ ".join(lines) + r" \end{aligned}"


def name_to_latex(name: str) -> str:
    """`sigma_y`, `F1` or `load` as a symbol. Anything but letters and digits is dropped."""
    name = re.sub(r"\W", "", name)[:60]
    parts = re.fullmatch(r"([^\W_]+)_([^\W_]+)", name) or re.fullmatch(r"([^\W\d_]+)([0-9]+)", name)
    return f"{_word(parts[1])}_{{{_word(parts[2])}}}" if parts else _word(name)


def _word(word: str) -> str:
    if word in _CAPITALS or (word in greek_letters_set and word not in ("omicron", "lamda")):
        return f"\\{word}"
    if word.isdigit() or (len(word) == 1 and word != "_"):
        return word
    return r"\mathit{" + word.replace("_", r"\_") + "}"


class _Typeset(sympy.Expr):
    """An operation that SymPy has no class for, or would rearrange. The first argument names it."""

    is_commutative = True

    @property
    def operation(self) -> str:
        return self.args[0].name

    @property
    def operands(self) -> tuple[Any, ...]:
        return self.args[1:]


def _typeset(text: str) -> str:
    too_long = r"\text{(too long to typeset)}"
    if len(text) > _CHARACTERS:
        return too_long
    graph = Graph(text, {})  # without the expressions, so that their names stay names
    built: list[Any] = []
    depths: list[int] = []
    for operation, arguments, leaf in graph.nodes:
        chains = bool(arguments) and _chains(operation, graph.nodes[arguments[0]].operation)
        below = [depths[index] + 1 for index in arguments]
        if chains:
            below[0] -= 1
        depths.append(max(below, default=0))
        if depths[-1] > _DEPTH:
            return too_long
        operands = [built[index] for index in arguments]
        if arguments and leaf:  # an index, a slice or a count, in digits, signs and colons
            operands.append(sympy.Symbol(str(leaf).replace(":", "{:}")))
        built.append(_combine(operation, operands, chains) if arguments else _leaf(leaf))
    return _Printer().doprint(built[graph.root])


def _chains(outer: str, first: str) -> bool:
    """Whether the first operand's own operands join the outer list, as in a + b − c."""
    return {outer, first} <= {"+", "-"} or (outer == first and outer in ("*", "min", "max"))


def _leaf(leaf: float | str) -> Any:
    """Numbers are symbols too, so that SymPy can never start to compute 9^9^9^9."""
    if isinstance(leaf, str):
        return sympy.Symbol(name_to_latex(leaf))
    if leaf in (math.pi, math.e):
        return sympy.Symbol(r"\pi" if leaf == math.pi else r"\mathrm{e}")
    digits = 6 if float(f"{leaf:.6g}") == leaf else 15  # few digits turn 2000000 into a power of ten
    mantissa, _, exponent = f"{leaf:.{digits}g}".partition("e")
    if not exponent:
        return sympy.Symbol(mantissa)
    power = sympy.Pow(sympy.Symbol("10"), sympy.Symbol(str(int(exponent))), evaluate=False)
    return power if mantissa == "1" else sympy.Mul(sympy.Symbol(mantissa), power, evaluate=False)


def _combine(operation: str, operands: list[Any], chains: bool) -> Any:
    if operation == "-":
        operands[1] = _Typeset(sympy.Symbol("negative"), operands[1])
    if chains:
        first = operands[0]
        operands[:1] = first.operands if isinstance(first, _Typeset) else first.args
    if kind := {"+": sympy.Add, "-": sympy.Add, "*": sympy.Mul, "^": sympy.Pow}.get(operation):
        return kind(*operands, evaluate=False)
    if operation.removesuffix("h") in ("sin", "cos", "tan", "asin", "acos", "atan"):
        return getattr(sympy, operation)(*operands, evaluate=False)
    return _Typeset(sympy.Symbol(operation.removesuffix("-of-vector")), *operands)


class _Printer(LatexPrinter):
    """Keeps terms and factors in the order in which they were written."""

    def __init__(self) -> None:
        super().__init__({"inv_trig_style": "full"})

    def _bracketed(self, expression: Any, needed: bool) -> str:
        return rf"\left({self._print(expression)}\right)" if needed else self._print(expression)

    def _print_Symbol(self, symbol: Any) -> str:
        return symbol.name

    def _print_Add(self, total: Any) -> str:
        terms = [self._bracketed(term, term.is_Add) for term in total.args]
        return " ".join([terms[0], *(term if term[0] == "-" else f"+ {term}" for term in terms[1:])])

    def _print_Mul(self, product: Any) -> str:
        text = before = self._bracketed(product.args[0], product.args[0].is_Add)
        for factor in product.args[1:]:
            after = self._bracketed(factor, factor.is_Add)
            after = rf"\left({after}\right)" if after[0] == "-" else after
            needs_dot = re.match(r"\{?\d|\\frac", after) or r"\mathit" in before[:7] + after[:7]
            text, before = text + (r" \cdot " if needs_dot else r" \, ") + after, after
        return text

    def _print_Pow(self, power: Any) -> str:
        base, exponent = power.args
        return f"{{{self._bracketed(base, not base.is_Symbol)}}}^{{{self._print(exponent)}}}"

    def _print__Typeset(self, layout: _Typeset) -> str:  # SymPy finds it by the name of the class
        operation, operands = layout.operation, layout.operands
        texts = [self._print(operand) for operand in operands]
        if operation == "negative":
            return (
                rf"- \left({texts[0]}\right)" if operands[0].is_Add or texts[0][0] == "-" else f"- {texts[0]}"
            )
        if operation == "and":
            texts = [self._bracketed(operand, operand.operation == "or") for operand in operands]
        if operation == "where":
            texts[:2] = texts[1], texts[0]
        if operation in _LAYOUTS:
            return _LAYOUTS[operation] % tuple(texts)
        separator = r",\, "
        if operation == "list":
            shown = texts if len(texts) <= _ENTRIES else [*texts[: _ENTRIES - 2], r"\ldots", texts[-1]]
            return rf"\left[{separator.join(shown)}\right]"
        if operation in ("index", "slice"):
            is_whole = operands[0].is_Symbol or getattr(operands[0], "operation", "") in (
                "list",
                "index",
                "slice",
            )
            return f"{self._bracketed(operands[0], not is_whole)}[{texts[1]}]"
        return rf"\operatorname{{{operation}}}\left({separator.join(texts)}\right)"
