"""Tests under browser/ get the marker `browser`, so that `-m "not browser"` leaves them out."""

import pytest


def pytest_collection_modifyitems(items):
    for item in items:
        if item.path.parent.name == "browser":
            item.add_marker(pytest.mark.browser)
