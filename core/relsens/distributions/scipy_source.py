"""Python source that rebuilds one of SciPy's newer random variables, which only their `repr` describes."""

import ast
import difflib
from contextlib import suppress
from typing import Any

_MOST_TRIED = 4  # each conversion takes a tenth of a second


def source_of(variable: Any) -> str | None:
    """An expression that needs only `scipy.stats`; None where a part is the user's own."""
    from scipy import stats

    if isinstance(variable, stats.Mixture):  # its repr rounds the weights
        parts = [source_of(part) for part in variable.components]
        listed = ", ".join(filter(None, parts))
        return f"scipy.stats.Mixture([{listed}], weights={variable.weights.tolist()})" if all(parts) else None
    try:
        return ast.unparse(_Qualified().visit(ast.parse(repr(variable), mode="eval")))
    except (SyntaxError, LookupError):
        return None


class _Qualified(ast.NodeTransformer):
    """Gives each name its module, and makes NumPy's numbers plain. Raises `LookupError` for anything unknown."""

    def visit_Call(self, node: ast.Call) -> ast.AST:
        from scipy import stats

        name = ast.unparse(node.func).replace("StandardNormal", "Normal")
        if name in ("np.float64", "np.int64", "array") and len(node.args) == 1:
            return self.visit(node.args[0])
        node.args = [self.visit(item) for item in node.args]
        node.keywords = [self.visit(item) for item in node.keywords]
        is_own = name in stats.__all__ and (
            name != "Uniform" or node.keywords
        )  # a converted one has no bounds
        node.func = _expression(f"scipy.stats.{name}" if is_own else _converted(name, node.keywords))
        return node

    def visit_Name(self, node: ast.Name) -> ast.AST:
        if node.id != "inf":
            raise LookupError(node.id)
        return _expression("float('inf')")


def _converted(name: str, keywords: list[ast.keyword]) -> str:
    """`make_distribution` gives its class a name of its own, so try the older distributions with these parameters."""
    from scipy import stats

    shapes = ", ".join(str(item.arg) for item in keywords)
    candidates = [
        older
        for older in stats.__all__
        if isinstance(generator := getattr(stats, older), stats.rv_continuous)
        and (generator.shapes or "") == shapes
    ]
    for older in difflib.get_close_matches(name.lower(), candidates, _MOST_TRIED, cutoff=0):
        with suppress(NotImplementedError, ValueError, TypeError):
            values: dict[Any, Any] = {item.arg: ast.literal_eval(item.value) for item in keywords}
            if repr(stats.make_distribution(getattr(stats, older))(**values)).startswith(f"{name}("):
                return f"scipy.stats.make_distribution(scipy.stats.{older})"
    raise LookupError(name)


def _expression(source: str) -> ast.expr:
    return ast.parse(source, mode="eval").body
