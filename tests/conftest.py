"""The option `--shift-seeds`, and the marker `browser`, by which `-m "not browser"` leaves out browser/."""

import pytest

from shifted_seeds import shifted


def pytest_addoption(parser):
    parser.addoption(
        "--shift-seeds",
        type=int,
        default=0,
        metavar="N",
        help="give every seed another stream of random numbers, a different one for each N from 1 up",
    )


def pytest_configure(config):
    config.addinivalue_line(
        "markers", "fixed_seeds: needs the very samples of its seeds, so is never shifted"
    )
    if config.option.shift_seeds < 0:
        raise pytest.UsageError("--shift-seeds takes a whole number from 0 up.")


def pytest_collection_modifyitems(items):
    for item in items:
        if item.path.parent.name == "browser":
            item.add_marker(pytest.mark.browser)
        if isinstance(item, pytest.DoctestItem):  # an example shows what its own seed prints
            item.add_marker(pytest.mark.fixed_seeds)


@pytest.hookimpl(wrapper=True)
def pytest_collection(session):
    with shifted(session.config.option.shift_seeds):  # for data that a test module draws as it is imported
        return (yield)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_protocol(item):
    with shifted(0 if item.get_closest_marker("fixed_seeds") else item.config.option.shift_seeds):
        return (yield)
