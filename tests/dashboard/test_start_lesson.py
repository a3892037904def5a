"""The page `start`, without a browser."""

import math
import re
from xml.etree import ElementTree

import numpy as np
import pytest
from scipy.stats import norm

import relsens as rs
from relsens_dashboard import page, pages
from relsens_dashboard.pages.start import guide


def test_the_bars_that_are_counted_are_those_drawn():
    start = page("start", area=4.0)
    bars = start._plots.cloud.select_one({"name": "bars"}).data
    broken, still = (int(np.sum(bars["S"] >= area * bars["R"])) for area in (4.0, 4.1))
    assert [np.sum(bars["broken"] > row) for row in (10, 11)] == [broken, still]
    assert f"{broken} of 2,000 bars break" in start.finding() and f"save {broken - still}" in start.finding()
    assert f"exactly {norm.cdf(-30 / math.hypot(10, 14)):.1%}" in start.finding()
    scope = {}
    exec(start.code(), scope)
    assert scope["result"].pf.value == pytest.approx(broken / 2000)


def test_the_guide_lists_every_lesson_and_method_and_its_cards_suit_their_pages():
    assert ("start", *guide.LESSONS) == pages.NAMES
    html = guide.guide()
    assert html.count('class="concept"') == len(rs.METHODS)
    for *_, name, example in guide.STRUCTURES:
        kind = pages.load(name)
        assert not example or (kind.example is not None and kind.objection(rs.example(example)) is None)
    drawings = [ElementTree.fromstring(svg) for svg in re.findall(r"<svg.*?</svg>", html, re.DOTALL)]
    assert len(drawings) == len(guide.STRUCTURES) + 1
