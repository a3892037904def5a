"""The editor as HTML. Every text of the visitor's is escaped here."""

from collections.abc import Callable, Sequence
from functools import lru_cache
from html import escape

from relsens.distributions.families import FAMILIES
from relsens.formula.operations import FUNCTIONS
from relsens.limit_states.formula import Formula
from relsens_dashboard import text
from relsens_dashboard.layout import button
from relsens_dashboard.pages.workbench import densities
from relsens_dashboard.pages.workbench.correlations import KINDS, has_df
from relsens_dashboard.pages.workbench.draft import MOST_ROWS, NAMED, SECTIONS, Draft, Reading
from relsens_dashboard.pages.workbench.evidence import KIND_WORDS
from relsens_dashboard.pages.workbench.variables import (
    LISTS,
    Row,
    forms,
    further_keys,
    is_formula,
    main_keys,
    own_bounds,
)
from relsens_dashboard.text import family_name

_HINTS = {
    "size": "components of a vector",
    "rho": "their correlation",
    "cov": "0.2 or 20%",
    "characteristic": "the value that is not exceeded with the probability beside it",
    "fractile": "0.05 for a strength, 0.98 for a yearly load",
    "shift": "added to the variable; a stated mean includes it",
    "lower": "the least value",
    "upper": "the largest value",
    "maximum_of": "the largest of so many independent values, such as 50 years",
    "data": "test results, such as 25.8; 27.8; 30.0. A column can be pasted",
    "tests": "how many tests the mean and the spread come from",
    "at": "a field's positions: 0; 1; 3, or (0 0); (1 0), or linspace(0, 20, 41), with | between the axes of a grid",
    "correlation": "of a field: exponential or gaussian",
    "length": "of a field: its correlation length",
    "exceedance": "the probability that each value is exceeded, such as 0.5; 0.1",
    "cdf": "the probability that each value is not exceeded, such as 0.5; 0.9",
    "values": "such as 0; 1",
    "probabilities": "such as 0.98; 0.02",
}
_PARTIAL = ("sqrt", "log", "log10", "asin", "acos", "acosh", "atanh", "gamma", "norminv")
"""The operations that are not defined for every argument."""

_ON_ERROR = {
    "stop": "stop the run",
    "fail": "count it as failed",
    "safe": "count it as safe",
    "skip": "leave the point out",
}
_DECIMALS = {"": "not stated", ".": "a point", ",": "a comma"}
_MOST_OFFERS = 30
_LETTER = 0.5  # rem: the width of a letter of a name, in its monospaced font
_LANGUAGE = f"Numbers, names, + - * / ^, pi, and {', '.join(FUNCTIONS)}"


def toolbar(*, can_undo: bool, is_importing: bool) -> str:
    """With the offer of another draft, which the browser shows if it has kept one."""
    return (
        f'<div class="buttons toolbar">{button("New", "new")}{_chooser("Open…", ".toml")}'
        f"{button('Save', 'save')}{button('Import a table', 'import', pressed=is_importing)}"
        f"{_runs_chooser('Use finished runs…')}"
        f'<button data-action="undo"{" disabled" * (not can_undo)}>Undo</button></div>'
        '<div class="offer" data-other hidden><div class="buttons"><span>You left <b></b> unfinished.</span>'
        '<button data-draft="open">Go on with it</button><button data-draft="forget">Discard it</button></div></div>'
    )


def importer() -> str:
    chooser = _chooser("Choose a CSV or xlsx file…", ".csv,.tsv,.txt,.xlsx")
    return (
        '<div class="importer"><p class="note">Replace the variables by a table with the columns '
        "<b>name</b>, <b>distribution</b>, <b>mean</b>, and <b>std</b> or <b>cov</b>. "
        "A matrix replaces the correlations.</p>"
        '<textarea data-table rows="3" aria-label="Pasted cells" placeholder="Paste cells from a spreadsheet '
        'here, with their header row"></textarea><div class="buttons">'
        f"<button data-import>Import these cells</button>{chooser}</div></div>"
    )


def _chooser(label: str, accept: str) -> str:
    return f'<button data-choose="{accept}">{label}</button>'


def _runs_chooser(label: str) -> str:
    return f'<button data-choose=".csv,.tsv,.txt,.dat,.xlsx" data-purpose="runs">{label}</button>'


def mistake(message: str, remedies: str = "") -> str:
    kind = "offer" if message.startswith("Enter the") else "mistake"  # an empty cell is only unfinished
    return f'<div class="{kind}" role="alert">{escape(message)}{remedies}</div>' if message else ""


@lru_cache(maxsize=16)
def typeset(formula: Formula) -> str:
    from relsens.limit_states.latex import to_latex

    return text.tex(to_latex(formula))


class Sheet:
    def __init__(self, draft: Draft, reading: Reading) -> None:
        self.draft, self.reading = draft, reading

    def html(self) -> str:
        head = self.draft.cells["problem"][0]
        title = self._input("problem/0", head, "title", "Title", placeholder="Untitled problem")
        parts = [
            f'<div class="title">{title}</div>',
            self._limit_state(head),
            self._section("variables", "Random variables", self._variable),
            self._section("parameters", "Design parameters", self._parameter),
            self._section("correlation", "Correlations", self._correlation),
            self._time_and_evidence(),
            self._section("level", "Cheaper levels", self._level) if self.draft.cells["level"] else "",
        ]
        return "".join(parts)

    def _limit_state(self, head: Row) -> str:
        source, errors = head.get("limit_state", ""), self.reading.errors
        heading = '<h2>Limit state <span class="aside">fails where g ≤ 0</span>{}</h2>'
        if not self.draft.is_formula:
            note = (
                '<p class="note">This g is a model, not a formula, so only its inputs can be edited here.</p>'
            )
            return (
                f"<section>{heading.format('')}{note}{mistake(errors.get('limit_state', ''))}"
                f"{self._rows('expressions', self._expression)}{self._on_error(head)}</section>"
            )
        box = self._formula("problem/0/limit_state", source, "Limit state", "limit_state" in errors)
        if self.draft.has_runs:
            return (
                f'<section>{heading.format("")}<div class="row"><span class="lead">g</span> = {box}</div>'
                f"<div>{self._remark('limit_state')}</div>{self._runs(head)}"
                f"{self._rows('expressions', self._expression)}{self._on_error(head)}</section>"
            )
        is_blank = not source.strip()
        remark = (
            f'<p class="note">Type a formula, such as k*R - S. {_LANGUAGE}.</p>'
            if is_blank
            else self._remark("limit_state")
        )
        typeset_now = typeset(self.reading.formula) if self.reading.formula else ""
        return (
            f"<section>{heading.format(_adder('expressions'))}"
            f'<div class="row"><span class="lead">g</span> = {box}</div><div>{remark}</div>'
            f'{self._rows("expressions", self._expression)}<div class="typeset">{typeset_now}</div>'
            f"{self._on_error(head)}</section>"
        )

    def _runs(self, head: Row) -> str:
        """What the table of finished runs holds, with offers to make inputs of its other columns."""
        actions = f"{_runs_chooser('Replace the table…')}{button('Use a formula instead', 'formula')}"
        if (table := self.reading.table) is None:
            return f'<div class="buttons">{actions}</div>'
        defined = self.draft.names(*NAMED)
        free = [column for column in table.columns if column.heading and column.name not in defined]
        chosen = next(
            (item.heading for item in free if head.get("output") in (item.heading, item.name)), None
        )
        output = _select(
            "problem/0", head | ({"output": chosen} if chosen else {}), "output", "Output column",
            {column.heading: column.heading[:40] for column in free},
        )  # fmt: skip
        taken = {*table.outputs.values(), *_names_in(self.reading.formula)}
        offers = "".join(
            f'<div class="buttons"><b>{escape(column.name)}</b>{_definer("variables", column.name)}'
            f"{_definer('parameters', column.name)}</div>"
            for column in free[:_MOST_OFFERS]
            if column.name.isidentifier()
            and taken.isdisjoint((column.name, column.heading))
            and (column in table.numeric or not len(table))
        )
        decimal = _select("problem/0", head, "decimal", "Decimal mark", _DECIMALS)
        is_open = table.decimal is None or head.get("decimal")
        return (
            f'<label class="row note">In {len(table):,} finished runs, the output is the column {output}</label>'
            + (f'<label class="row note">The decimal mark is {decimal}</label>' if is_open else "<div></div>")
            + (f'<div class="offer">Are these columns inputs too?{offers}</div>' if offers else "<div></div>")
            + f'<div class="buttons">{actions}</div>'
        )

    def _on_error(self, head: Row) -> str:
        """Offered only where g can be undefined, which keeps a plain problem plain."""
        is_computed = self.draft.is_formula and not self.draft.has_runs
        is_plain = is_computed and not _can_be_undefined(self.reading.formula)
        if is_plain and head.get("on_error", "stop") == "stop":
            return ""
        words = "Where g is undefined" if is_computed else "Where the model gives no value"
        choice = _select("problem/0", {"on_error": "stop"} | head, "on_error", words, _ON_ERROR)
        return f'<label class="row note">{words}, {choice}</label>'

    def _remark(self, place: str) -> str:
        """The mistake at a place, with buttons that define the names that its formulas lack."""
        message, names = self.reading.errors.get(place, ""), self.reading.undefined.get(place, [])[:12]
        if not names:
            return mistake(message)
        offers = "".join(
            f'<div class="buttons"><b>{escape(name)}</b>{"".join(_definer(section, name) for section in NAMED)}</div>'
            for name in names
        )
        hint = f" Did you mean{message.partition('Did you mean')[2]}" if "Did you mean" in message else ""
        question = "What is this name?" if len(names) == 1 else "What are these names?"
        return f'<div class="offer" role="alert">{question}{escape(hint)}{offers}</div>'

    def _section(self, section: str, heading: str, cells: Callable[[str, Row], str]) -> str:
        return f"<section><h2>{heading}{_adder(section)}</h2>{self._rows(section, cells)}</section>"

    def _rows(self, section: str, cells: Callable[[str, Row], str]) -> str:
        rows, errors, lines = self.draft.cells[section], self.reading.errors, []
        for index, row in enumerate(rows[:MOST_ROWS]):
            place = f"{section}/{index}"
            name = escape(row.get("name") or f"{SECTIONS[section].noun} {index + 1}")
            remove = (
                f'<button class="icon" data-action="remove/{place}" aria-label="Remove {name}">×</button>'
            )
            further = self._further(place, row) if section == "variables" else ""
            lines.append(
                f'<div class="entry{" faulty" * (place in errors)}"><div class="row">{cells(place, row)}'
                f"{remove}</div>{further}{self._remark(place)}</div>"
            )
        hidden = [f"{section}/{index}" for index in range(MOST_ROWS, len(rows))]
        rest = f'<p class="note">And {len(hidden):,} more, which can be edited in the file.</p>' * bool(
            hidden
        )
        message = next((errors[place] for place in (section, *hidden) if place in errors), "")
        longest = max((len(row.get("name", "")) for row in rows), default=0)
        width = f"--name: {_LETTER * min(max(longest, 4), 24) + 1:g}rem"
        return f'<div class="{section}" style="{width}">{"".join(lines)}</div><div>{rest}{mistake(message)}</div>'

    def _expression(self, place: str, row: Row) -> str:
        box = self._formula(
            f"{place}/formula", row.get("formula", ""), f"Formula of {row.get('name', '')}", False
        )
        return f"{self._name(place, row)} = {box}"

    def _variable(self, place: str, row: Row) -> str:
        name, index = row.get("name", ""), int(place.partition("/")[2])
        families = {key: family_name(key) for key in FAMILIES}
        given = {form: form.replace(",", ", ").replace("_", " ") for form in forms(row)}
        values = [self._value(place, row, key) for key in main_keys(row)]
        # Formulas and lists need a line of their own. The cells stay in place, so that typing goes on.
        is_long = len(values) > 2 or any(
            len(row.get(key, "")) > 6 and (is_formula(row, key) or key in LISTS[1:]) for key in main_keys(row)
        )
        return (
            self._name(place, row)
            + _select(place, row, "distribution", f"Distribution of {name}", families)
            + _select(place, row, "form", f"How {name} is given", given)
            + f'<span class="values{" long" * is_long}">{"".join(values)}</span>'
            + self._input(place, row, "unit", f"Unit of {name}", placeholder="unit")
            + self.reading.pictures.get(index, densities.BLANK)
            + f'<button class="icon" data-action="open/{place}" aria-label="More about {escape(name)}" '
            'title="Number of tests, cuts, a shift, the largest of n, a vector or a field">⋯</button>'
        )

    def _further(self, place: str, row: Row) -> str:
        keys = further_keys(row)
        # All labels stay in the page, hidden or not, so that the cell being typed in keeps its place.
        is_open = row.get("open") or own_bounds(row) or any(row.get(key) for key in keys)
        labels = (
            f"<label{' hidden' * (not (row.get('open') or row.get(key) or key in own_bounds(row)))}>"
            f"{key.replace('_', ' ')}{self._value(place, row, key, is_labelled=True)}</label>"
            for key in keys
            if is_open
        )
        return f'<div class="further">{"".join(labels)}</div>'

    def _parameter(self, place: str, row: Row) -> str:
        return f"{self._name(place, row)} = {self._value(place, row, 'value')}"

    def _correlation(self, place: str, row: Row) -> str:
        names = {name: name for name in self.draft.names("variables")[:MOST_ROWS]}
        pair = (
            _select(place, row, key, f"{word} variable", names)
            for key, word in (("a", "First"), ("b", "Second"))
        )
        label = f"Correlation of {row.get('a')} and {row.get('b')}"
        kind = _select(place, row, "kind", f"Kind of {label[0].lower()}{label[1:]}", KINDS)
        df = self._input(place, row, "df", "Degrees of freedom", placeholder="df = 4") if has_df(row) else ""
        return f"{''.join(pair)}{kind} = {self._input(place, row, 'rho', label)}{df}"

    def _time_and_evidence(self) -> str:
        adders = _adder("given") + ("" if self.draft.cells["time"] else _adder("time"))
        rows = self._rows("time", self._time) + self._rows("given", self._given)
        return f"<section><h2>Evidence and time{adders}</h2>{rows}</section>"

    def _time(self, place: str, row: Row) -> str:
        periods = self._input(place, row, "periods", "Number of periods", placeholder="periods")
        renewed = self._input(
            place, row, "renewed", "Variables drawn anew in each period", placeholder="such as S"
        )
        return f"<i>t</i> = 1 to {periods} each with a new draw of {renewed}"

    def _given(self, place: str, row: Row) -> str:
        kind, number = row.get("kind", "event"), int(place.partition("/")[2]) + 1

        def cell(key: str, name: str, placeholder: str) -> str:
            return self._input(place, row, key, f"{name} of evidence {number}", placeholder=placeholder)

        cells = _select(place, row, "kind", f"Kind of evidence {number}", KIND_WORDS)
        if kind == "survived":
            return f"{cells}{cell('formula', 'Periods', 'such as 30')} periods"
        cells += cell("formula", "Formula", "R > 100" if kind == "event" else "R")
        if kind == "measured":
            cells += f" as {cell('value', 'Value', 'value')} ± {cell('std', 'Standard deviation', 'std')}"
        has_time = self.draft.cells["time"] or row.get("at")
        return f"{cells} at {cell('at', 'Period', 't')}" if has_time else cells

    def _level(self, place: str, row: Row) -> str:
        box = self._formula(f"{place}/formula", row.get("formula", ""), "Formula of the level", False)
        return f"{box} cost {self._input(place, row, 'cost', 'Cost of the level')}"

    def _name(self, place: str, row: Row) -> str:
        section, _, index = place.partition("/")
        return self._input(
            place, row, "name", f"Name of {SECTIONS[section].noun} {int(index) + 1}", placeholder="name"
        )

    def _value(self, place: str, row: Row, key: str, *, is_labelled: bool = False) -> str:
        label = f"{key} of {row.get('name', '')}"
        return self._input(
            place,
            row,
            key,
            label,
            placeholder="" if is_labelled else key,
            hint=f"{key}: {_HINTS[key]}"
            if key in _HINTS
            else key + ": a number or a formula" * place.startswith("variables"),
        )

    def _input(
        self, place: str, row: Row, key: str, label: str, *, placeholder: str = "", hint: str = ""
    ) -> str:
        attributes = {
            "aria-label": label,
            "value": row.get(key, ""),
            "placeholder": placeholder,
            "title": hint,
        }
        if f"{place}/{key}" in self.reading.culprits and row.get(key, "").strip():
            attributes["aria-invalid"] = "true"
        return f'<input {_cell(f"{place}/{key}", attributes)} spellcheck="false" autocomplete="off">'

    @staticmethod
    def _formula(path: str, source: str, label: str, is_faulty: bool) -> str:
        lines = min(8, sum(1 + len(line) // 62 for line in source.split("\n")))
        attributes = {"aria-label": label, "rows": str(lines), "title": _LANGUAGE}
        state = ' aria-invalid="true"' * bool(is_faulty and source.strip())
        return f'<textarea {_cell(path, attributes)}{state} spellcheck="false">\n{escape(source)}</textarea>'


def _names_in(formula: Formula | None) -> list[str]:
    return [str(node.leaf) for node in formula.graph.nodes if node.operation == "name"] if formula else []


def _can_be_undefined(formula: Formula | None) -> bool:
    nodes = formula.graph.nodes if formula else []
    exponents = (nodes[node.arguments[1]].leaf for node in nodes if node.operation == "^")
    has_root = not all(isinstance(exponent, float) and exponent.is_integer() for exponent in exponents)
    return has_root or any(node.operation in _PARTIAL for node in nodes)


def _cell(path: str, attributes: dict[str, str]) -> str:
    named = {"data-cell": path, "class": path.rpartition("/")[2], **attributes}
    return " ".join(f'{name}="{escape(value)}"' for name, value in named.items())


def _select(place: str, row: Row, key: str, label: str, labels: dict[str, str]) -> str:
    chosen = row.get(key, "")
    options: Sequence[tuple[str, str]] = [*labels.items(), *[(chosen, chosen)] * (chosen not in labels)]
    listed = "".join(
        f'<option value="{escape(value)}"{" selected" * (value == chosen)}>{escape(words)}</option>'
        for value, words in options
    )
    return f"<select {_cell(f'{place}/{key}', {'aria-label': label})}>{listed}</select>"


def _definer(section: str, name: str) -> str:
    noun, label, _ = SECTIONS[section]
    return (
        f'<button data-action="define/{section}/{escape(name)}" aria-label="Make {escape(name)} '
        f'{"an" if noun[0] in "aeiou" else "a"} {noun}">{label}</button>'
    )


def _adder(section: str) -> str:
    noun = SECTIONS[section].noun
    return f'<button class="plain" data-action="add/{section}" aria-label="Add {noun}">+ {noun}</button>'
