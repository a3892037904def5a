"""Text to a graph of operations. Nothing here, or anywhere, hands a formula to Python to run."""

import math
import re
import unicodedata
from collections.abc import Mapping
from functools import partial, reduce
from typing import NamedTuple

from relsens import limits
from relsens.errors import ProblemError
from relsens.formula import spellings
from relsens.formula.operations import COMPARISONS, CONDITIONS, operation_of

_PASTED = str.maketrans(
    {"−": "-", "–": "-", "×": "*", "·": "*", "⋅": "*", "∙": "*", "∗": "*", "÷": "/", "\u200b": " "}
)
_SYNONYMS = {
    "**": "^", ".^": "^", ".*": "*", "./": "/", ";": ",",
    "≤": "<=", "≥": ">=", "≠": "!=", "<>": "!=", "~=": "!=", "=": "==",
    "&": "and", "&&": "and", "|": "or", "||": "or", "~": "not",
}  # fmt: skip
_SUPERSCRIPTS = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻", "0123456789-")
_NUMBER = re.compile(r"([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?")
_SYMBOL = re.compile(r"\*\*|\.[*/^]|[<>=!~]=|<>|&&|\|\||[-+*/^(),;<>=≤≥≠&|~\[\]:]")
_EXPONENT = re.compile("⁻?[⁰¹²³⁴⁵⁶⁷⁸⁹]+")
_PART = re.compile(r"-?[0-9]{1,9}|(-?[0-9]{1,9})?:(-?[0-9]{1,9})?(:(-?[1-9][0-9]{0,8})?)?")
_MISPLACED_CONDITION = "a comparison belongs inside where(condition, a, b). Write g alone; failure is g <= 0."


class Node(NamedTuple):
    """One operation on earlier nodes, or a leaf: a "number" or a "name", held in `leaf`.

    An index, a slice and linspace keep their whole numbers there, as text.
    """

    operation: str
    arguments: tuple[int, ...] = ()
    leaf: float | str = ""


class Token(NamedTuple):
    kind: str
    text: str
    position: int


class Graph:
    """The nodes of a formula and its named expressions, in an order in which they can be evaluated.

    Equal parts share one node, so expressions that use each other cannot blow up. A limit state's
    graph holds all expressions, so that each is checked; that of any other `field` only those that it uses.
    """

    def __init__(
        self,
        text: str,
        expressions: Mapping[str, str],
        field: str = "limit_state",
        *,
        is_condition: bool = False,
    ) -> None:
        is_limit_state = field == "limit_state"
        check_texts(text, expressions if is_limit_state else {}, field)
        self.nodes: list[Node] = []
        self.fields: list[str] = []
        """For each node, the input in which it first appears."""
        self.named: dict[str, int] = {}
        self.expressions = expressions
        self._index: dict[Node, int] = {}
        self._open: list[str] = []
        self._depths: dict[str, int] = {}
        self.root = _Parser(self, text, field, 0).formula(is_condition=is_condition)
        for name in expressions if is_limit_state else ():
            self.resolve(name, "expressions", 0)

    def add(self, node: Node, field: str) -> int:
        if node not in self._index:
            if len(self.nodes) >= limits.FORMULA_OPERATIONS:
                raise ProblemError(
                    f"The formula has more than {limits.FORMULA_OPERATIONS:,} operations.", field
                )
            self._index[node] = len(self.nodes)
            self.nodes.append(node)
            self.fields.append(field)
        return self._index[node]

    def resolve(self, name: str, field: str, depth: int) -> tuple[int, int]:
        """The node that a name stands for, and how deeply it nests."""
        if name not in self.expressions:
            return self.add(Node("name", leaf=name), field), 0
        if name in self._open:
            circle = " → ".join([*self._open[self._open.index(name) :], name])
            raise ProblemError(
                f"The expressions refer to each other in a circle: {circle}.", f"expressions.{name}"
            )
        if name not in self.named:
            self._open.append(name)
            parser = _Parser(self, self.expressions[name], f"expressions.{name}", depth)
            self.named[name] = parser.formula()
            self._depths[name] = parser.deepest - depth
            self._open.pop()
        return self.named[name], self._depths[name]

    def needed_by(self, root: int) -> list[int]:
        """The nodes that `root` depends on, itself last."""
        needed = {root}
        for index in range(root, -1, -1):
            if index in needed:
                needed.update(self.nodes[index].arguments)
        return sorted(needed)


def check_texts(text: str, expressions: Mapping[str, str], field: str) -> None:
    """Raise unless the expressions are names with texts, and all texts together are within the limit."""
    for name, part in expressions.items():
        if not (isinstance(name, str) and name.isidentifier() and isinstance(part, str)):
            raise ProblemError(
                f"The expression {name!r} must be a name with a formula in quotes.", "expressions"
            )
    if (length := len(text) + sum(map(len, expressions.values()))) > limits.FORMULA_CHARACTERS:
        raise ProblemError(
            f"The formula has {length:,} characters; the limit is {limits.FORMULA_CHARACTERS:,}.", field
        )


class _Parser:
    """Recursive descent, with powers binding tighter than a sign and to the right, as in mathematics."""

    def __init__(self, graph: Graph, text: str, field: str, depth: int) -> None:
        self.graph, self.field = graph, field
        self.depth = self.deepest = depth
        self.text = unicodedata.normalize("NFC", text).translate(_PASTED)
        self.tokens = self._tokens()
        self.from_spreadsheet = self.text.lstrip().startswith("=")
        self.next = int(self.from_spreadsheet)
        if ";" in self.text and "," in self.text:
            raise self._error(
                "it has both ; and , so the comma may be a decimal mark. Write decimals with a point.",
                self.text.index(","),
            )

    def _error(self, message: str, position: int) -> ProblemError:
        group, _, name = self.field.partition(".")
        places = {"limit_state": "The limit state", "expressions": f"The expression {name!r}"}
        place = places.get(group, "The formula")
        near = " ".join(self.text[max(0, position - 15) : position + 15].split())
        return ProblemError(f"{place}, at character {position + 1} (near {near!r}): {message}", self.field)

    def _tokens(self) -> list[Token]:
        text, tokens, at = self.text, [], 0
        while at < len(text):
            end = at + 1
            if match := _NUMBER.match(text, at):
                tokens.append(Token("number", match[0], at))
            elif match := _SYMBOL.match(text, at):
                tokens.append(Token("symbol", _SYNONYMS.get(match[0], match[0]), at))
            elif match := _EXPONENT.match(text, at):
                tokens += [Token("symbol", "^", at), Token("number", match[0].translate(_SUPERSCRIPTS), at)]
            elif match := spellings.DOTTED_NAME.match(text, at):
                tokens.append(Token("name", match[0], at))
            elif text[at].isidentifier():
                while end < len(text) and f"_{text[end]}".isidentifier():
                    end += 1
                tokens.append(Token("name", text[at:end], at))
            elif not text[at].isspace():
                raise self._error(
                    f"{text[at]!r} is not part of the formula language, which has numbers, names, "
                    "+ - * / ^, lists and listed functions, but no attribute access or strings.",
                    at,
                )
            at = match.end() if match else end
        return [*tokens, Token("end", "", len(text))]

    def _take(self, *symbols: str) -> str | None:
        token = self.tokens[self.next]
        if token.kind != "symbol" or token.text not in symbols:
            return None
        self.next += 1
        return token.text

    def _unexpected(self, wanted: str) -> ProblemError:
        token = self.tokens[self.next]
        if token.text in COMPARISONS:
            message = _MISPLACED_CONDITION
        elif token.kind == "end":
            message = f"it ends where {wanted} should follow."
        elif token.kind != "symbol" or token.text == "(":
            message = f"expected {wanted} before {token.text!r}. Products need a *."
        else:
            message = f"expected {wanted}, not {token.text!r}."
        return self._error(message, token.position)

    def _take_word(self, word: str) -> bool:
        """Take `and`, `or` or `not`. Anywhere but in a condition these are ordinary names."""
        is_next = self.tokens[self.next].text.lower() == word
        if is_next and word == "not" and self.tokens[self.next].kind == "name":
            following = self.tokens[self.next + 1]
            is_next = following.kind in ("name", "number") or following.text == "("
        self.next += is_next
        return is_next

    def _is_condition(self, node: int) -> bool:
        return self.graph.nodes[node].operation in CONDITIONS

    def _node(self, operation: str, *arguments: int, leaf: str = "") -> int:
        """A new operation, whose arguments must be conditions or numbers as it needs them."""
        for place, argument in enumerate(arguments):
            needs_condition = operation in ("and", "or", "not") or (operation == "where" and place == 0)
            if self._is_condition(argument) == needs_condition:
                continue
            if not needs_condition:
                message = _MISPLACED_CONDITION
            elif operation == "where":
                message = "where() starts with a comparison, as in where(x > 0, a, b)."
            else:
                message = f"{operation!r} takes comparisons, as in where(x > 0 and not y > 1, a, b)."
            raise self._error(message, self.tokens[self.next - 1].position)
        return self.graph.add(Node(operation, arguments, leaf), self.field)

    def _number(self, value: float) -> int:
        return self.graph.add(Node("number", leaf=value), self.field)

    def _reach(self, depth: int) -> None:
        self.deepest = max(self.deepest, depth)
        if depth > limits.FORMULA_NESTING:
            message = f"it nests more than {limits.FORMULA_NESTING} levels deep."
            raise self._error(message, self.tokens[self.next].position)

    def formula(self, *, is_condition: bool = False) -> int:
        if len(self.tokens) == self.next + 1:
            raise ProblemError("The formula is empty.", self.field)
        node = self._condition() if is_condition else self._sum()
        if self.tokens[self.next].kind != "end":
            raise self._unexpected("an operator")
        if self._is_condition(node) != is_condition:
            raise self._error(
                "an event is a comparison, as in R > 100." if is_condition else _MISPLACED_CONDITION, 0
            )
        return node

    def _condition(self) -> int:
        """A sum, or comparisons joined by `not`, `and` and `or`, which bind in that order."""
        alternatives: list[list[int]] = [[]]
        while True:  # one loop for all four, since each function here would deepen the recursion
            negations = 0
            while self._take_word("not"):
                negations += 1
            left, comparisons = self._sum(), []
            while symbol := self._take(*COMPARISONS):
                comparisons.append(self._node(symbol, left, left := self._sum()))
            node = self._joined("and", comparisons) if comparisons else left
            for _ in range(negations):
                node = self._node("not", node)
            alternatives[-1].append(node)
            if self._take_word("or"):
                alternatives.append([])
            elif not self._take_word("and"):
                return self._joined("or", [self._joined("and", terms) for terms in alternatives])

    def _joined(self, operation: str, arguments: list[int]) -> int:
        return reduce(partial(self._node, operation), arguments)

    def _sum(self) -> int:
        node = self._product()
        while symbol := self._take("+", "-"):
            node = self._node(symbol, node, self._product())
        return node

    def _product(self) -> int:
        node = self._power()
        while symbol := self._take("*", "/"):
            node = self._node(symbol, node, self._power())
        return node

    def _power(self, after: Token | None = None) -> int:
        """A signed power. `after` is the sign or the ^ just before it, if there is one."""
        self.depth += 1
        self._reach(self.depth)
        token = self.tokens[self.next]
        if sign := self._take("-", "+"):
            node = self._power(token if sign == "-" and after is None else after)
            node = self._node("negative", node) if sign == "-" else node
        else:
            node = self._atom()
            while self._take("["):
                node = self._part(node)
            token = self.tokens[self.next]
            if self._take("^"):
                self._check_binding(after, token)
                node = self._node("^", node, self._power(token))
        self.depth -= 1
        return node

    def _check_binding(self, before: Token | None, power: Token) -> None:
        """Refuse pasted powers that their own program reads otherwise than mathematics does."""
        if before is None:
            return
        if before.text == "-" and self.from_spreadsheet:
            message = "a spreadsheet reads -x^2 as (-x)^2, and mathematics as -(x^2). Add brackets."
            raise self._error(message, before.position)
        if before.text == "^" and (self.from_spreadsheet or self.text[power.position] == "."):
            message = (
                "spreadsheets and MATLAB read a^b^c as (a^b)^c, and mathematics as a^(b^c). Add brackets."
            )
            raise self._error(message, power.position)

    def _atom(self) -> int:
        token = self.tokens[self.next]
        if self._take("("):
            return self._closed(self._condition())
        if self._take("["):
            return self._list(token)
        if token.kind not in ("number", "name"):
            raise self._unexpected("a number, a name or '('")
        self.next += 1
        if token.kind == "number":
            if math.isinf(float(token.text)):
                raise self._error("this number is too large.", token.position)
            return self._number(float(token.text))
        if self._take("("):
            return self._call(token)
        if "." in token.text:
            if spellings.bare(token.text) not in spellings.MODULE_CONSTANTS:
                raise self._error(f"{token.text!r} is no constant of the formula language.", token.position)
            return self._number(spellings.MODULE_CONSTANTS[spellings.bare(token.text)])
        node, depth = self.graph.resolve(token.text, self.field, self.depth)
        self._reach(self.depth + depth)
        return node

    def _list(self, bracket: Token) -> int:
        entries = [self._sum()]
        while self._take(",") and self.tokens[self.next].text != "]":
            entries.append(self._sum())
        if not self._take("]"):
            raise self._unexpected("',' or ']'")
        if len(entries) > limits.LIST_ENTRIES:
            raise self._error(f"a list may have at most {limits.LIST_ENTRIES:,} entries.", bracket.position)
        return self._node("list", *entries)

    def _part(self, vector: int) -> int:
        """An index or a slice, after its opening bracket."""
        start = self.next
        while self.tokens[self.next].kind != "end" and self.tokens[self.next].text != "]":
            self.next += 1
        written = " ".join(token.text for token in self.tokens[start : self.next])
        written = re.sub(r"(?<![0-9]) | (?![0-9])", "", written)
        if not (_PART.fullmatch(written) and self._take("]")):
            message = (
                "an index is a whole number, counted from 0, as in X[0] or X[-1], or a slice such as X[1:]."
            )
            raise self._error(message, self.tokens[start].position)
        return self._node("slice" if ":" in written else "index", vector, leaf=written)

    def _closed(self, node: int) -> int:
        if not self._take(")"):
            raise self._unexpected("')'")
        return node

    def _call(self, token: Token) -> int:
        try:
            name = spellings.function_named(token.text, from_spreadsheet=self.from_spreadsheet)
        except ValueError as error:
            raise self._error(str(error), token.position) from None
        if name == "pi":
            return self._closed(self._number(math.pi))
        argument = self._condition if name in ("where", "and", "or", "not") else self._sum
        arguments = [argument()]
        while self._take(","):
            arguments.append(argument())
        if self.tokens[self.next].text != ")":
            raise self._unexpected("')'")
        return self._closed(self._applied(name, arguments, token))

    def _applied(self, name: str, arguments: list[int], token: Token) -> int:
        first = self.graph.nodes[arguments[0]]
        if name == "array" and len(arguments) == 1:
            return arguments[0]
        if name in ("min", "max") and len(arguments) == 1:
            if first.operation == "list":  # its entries are failure modes, as those of min(a, b) are
                return self._joined(name, list(first.arguments))
            return self._node(f"{name}-of-vector", *arguments)
        if token.text in ("np.min", "np.max", "numpy.min", "numpy.max"):
            raise self._error(
                f"NumPy reads a second argument as an axis. Write {name}(a, b).", token.position
            )
        if name in ("min", "max", "and", "or"):
            return self._joined(name, arguments)
        if name in ("normcdf", "norminv") and len(arguments) == 3:
            x, mean, std = arguments
            if name == "normcdf":
                return self._node(name, self._node("/", self._node("-", x, mean), std))
            return self._node("+", mean, self._node("*", std, self._node(name, x)))
        operation = "^" if name == "pow" else name
        if len(arguments) != (wanted := _arity(operation)):
            plural = "s" if wanted > 1 else ""
            raise self._error(
                f"{name}() takes {wanted} argument{plural}, not {len(arguments)}.", token.position
            )
        if name == "linspace":
            count = self.graph.nodes[arguments.pop()].leaf
            if not (isinstance(count, float) and count.is_integer() and 2 <= count <= limits.LIST_ENTRIES):
                message = f"the count of linspace() must be a whole number from 2 to {limits.LIST_ENTRIES:,}."
                raise self._error(message, token.position)
            return self._node(name, *arguments, leaf=str(int(count)))
        return self._node(operation, *arguments)


def _arity(function: str) -> int:
    return {"linspace": 3, "array": 1}.get(function) or len(operation_of(function, ()).partials)
