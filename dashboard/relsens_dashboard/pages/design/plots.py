"""The plots of the design page."""

import holoviews as hv

from relsens_dashboard.board import Plot
from relsens_dashboard.charts import designs, rankings
from relsens_dashboard.pages.design.outcome import Outcome

ABOUT_PLANE = "**The designs:** the ring marks the start, and each arrow points where β rises fastest."
ABOUT_SEARCH = (
    "Grey lines join designs of equal cost, and carry that cost as their label. **The search:** its steps lower the "
    "cost as far as any target and constraints allow. The star is the result, checked on fresh samples that the search "
    "has not seen."
)


def _designs(outcome: Outcome) -> hv.Overlay:
    if outcome.design is None or outcome.terms is None:
        return designs.safe_designs(outcome.map, outcome.target, outcome.start)
    title = f"Designs, at a cost of {outcome.formula[:50]}"
    return designs.design_plane_on([outcome.map], outcome.terms, outcome.design, title)


def _search(outcome: Outcome) -> hv.Overlay | None:
    return outcome.design and designs.design_search(outcome.design)


def _section(outcome: Outcome, is_beam: bool) -> hv.Overlay | None:
    return designs.section(outcome.design) if outcome.design and is_beam else None


def _ranking(outcome: Outcome) -> hv.Overlay | None:
    title = "What moves Pf most, at the result"
    return outcome.design and rankings.tornado(outcome.design.checks[0], most=6, title=title)


CHARTS = {
    "designs": Plot("Designs", _designs, 520, is_clickable=True),
    "search": Plot("The search", _search, 265),
    "section": Plot("The cross-section", _section, 250),
    "ranking": Plot("What moves Pf most", _ranking, 250, rows=True),
}
