import gc
import weakref

from relsens_dashboard.shell import Shell


def test_a_visitors_dashboard_is_freed():
    shell = Shell()
    shell.close()
    view = weakref.ref(shell.view)
    del shell
    gc.collect()
    assert view() is None
