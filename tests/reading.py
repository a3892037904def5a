"""What a page shows, for tests without a browser."""

import html
import json
import re

from bokeh.core.serialization import Deserializer

from relsens_dashboard.display import Display, Surroundings


def words(page):
    """The text of the whole page, closed folds included."""
    return html.unescape(re.sub(r"<[^>]+>", "", Display(page).html))


def status(page):
    """The text of the errors, the finding and the warnings."""
    found = re.search(
        r'<div class="status".*?<div (data-key="blocks"|class="plot)', Display(page).html, re.DOTALL
    )
    return html.unescape(re.sub(r"<[^>]*>?", "", found[0]))


def drawn(page):
    """Draw all plots of the page as it is, also those in folds. For each: its texts, and its tables of columns."""
    drawings = Display(page, Surroundings(has_python=False)).now().drawings
    changes = {name: json.loads(item.json).get("changes", ()) for name, item in drawings.items() if item}
    return {
        name: [
            Deserializer().deserialize(value) for _, attribute, value in own if attribute in ("text", "data")
        ]
        for name, own in changes.items()
    }


def answers(page):
    """The right choice for each of the page's questions."""
    return [question.judge(page)[0] for question in page.questions]


def run_code(page):
    """The names that the page's Python defines."""
    names = {"print": lambda *values, **options: None}
    exec(page.code(), names)
    return names


def tour(page):
    """Go through the tour. For each step: its answer, and the page's outcome before and after the prediction."""
    for number, step in enumerate(page.steps, 1):
        page.go_to_step(number)
        before = page.outcome
        page.act("tour:then")
        assert page.is_current and not page.errors
        yield step.answer, before, page.outcome
