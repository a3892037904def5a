import gc
import weakref

import relsens as rs
from relsens_dashboard import pages
from relsens_dashboard.shell import Shell


def test_a_visitors_dashboard_is_freed():
    shell = Shell()
    shell.close()
    view = weakref.ref(shell.view)
    del shell
    gc.collect()
    assert view() is None


def test_a_list_of_keys_survives_its_link():
    keys = ["A", "rho(R,S)"]
    page = pages.load("workbench")(problem="bar", method=rs.Auto(keys=keys))
    assert page.link()["method.keys"] == "A, rho(R,S)"
    assert type(page)(link=page.link()).method.keys == keys
    page.set({"method.keys": " "})
    assert "method.keys" not in page.link()
