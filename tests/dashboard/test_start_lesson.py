"""The page `start`, without a browser."""

import math
import re
from xml.etree import ElementTree

import numpy as np
import pytest
from scipy.stats import norm

import relsens as rs
from reading import run_code
from relsens_dashboard import page, pages
from relsens_dashboard.charts.bars import cloud
from relsens_dashboard.pages.start import guide, guide_html


def test_the_bars_that_are_counted_are_those_drawn():
    start = page("start", area=4.0)
    bars = start.outcome.bars.cloud
    broken, still = (int(np.sum(bars["S"] >= area * bars["R"])) for area in (4.0, 4.1))
    assert [np.sum(bars["broken"] > row) for row in (10, 11)] == [broken, still]
    assert f"{broken} of 2,000 bars break" in start.finding() and f"save {broken - still}" in start.finding()
    assert f"exactly {norm.cdf(-30 / math.hypot(10, 14)):.1%}" in start.finding()
    assert run_code(start)["result"].pf.value == pytest.approx(broken / 2000)
    chart = cloud(start.outcome.bars, 10).chart
    assert [len(chart.get(place)) for place in range(3)] == [2000 - broken, still, broken - still]


def test_the_tour_says_what_the_bars_show():
    start = page("start")
    bars, rows = start.outcome.bars, []
    for step in start.steps:
        rows.append([round((values.get("area", 3.7) - 3) * 10) for values in (step.set, step.then)])
    assert bars.exact[rows[0]] == pytest.approx([0.09, 0.012], abs=0.0005)
    crowded, sparse = (bars.broken(row) - bars.broken(row + 1) for row in rows[1])
    assert crowded > 4 * sparse
    expected = 2000 * bars.exact[rows[2]]
    assert expected == pytest.approx([180, 12], rel=0.15)
    assert 1.96 * np.sqrt((1 - expected / 2000) / expected) == pytest.approx([0.14, 0.55], rel=0.1)


def test_the_guide_lists_every_lesson_and_method_and_its_cards_suit_their_pages():
    assert ("start", *guide.LESSONS) == pages.NAMES
    html = guide_html.of_our_pages()
    assert html.count('class="concept"') == len(rs.METHODS)
    for *_, name, example in guide.STRUCTURES:
        kind = pages.load(name)
        assert not example or (kind.example is not None and kind.objection(rs.example(example)) is None)
    assert '<a href="?page=smoothing&amp;problem=roof-truss"' in html
    drawings = [ElementTree.fromstring(svg) for svg in re.findall(r"<svg.*?</svg>", html, re.DOTALL)]
    assert len(drawings) == len(guide.STRUCTURES) + 1
