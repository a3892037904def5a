"""Start the dashboard's server."""

import ctypes
import errno
import gc
import sys
from collections.abc import Sequence

import panel as pn
from tornado.ioloop import PeriodicCallback
from tornado.process import task_id

from relsens.errors import RelsensError
from relsens.problem.problem import Problem
from relsens_dashboard import pages
from relsens_dashboard.login import password_gate
from relsens_dashboard.runs import Limits
from relsens_dashboard.shell import Shell

_LOOPBACK = ("127.0.0.1", "localhost")
_UPLOAD_BYTES = 20_000_000
SESSION_SECONDS = 30
"""How long a session outlives its connection. It must also outlast the queue when a class arrives."""


def serve(
    problem: Problem | None = None,
    *,
    port: int = 5006,
    address: str = "127.0.0.1",
    show: bool = True,
    origins: Sequence[str] = (),
    processes: int = 1,
    password: str | None = None,
    prefix: str = "",
    max_values: float = Limits.values,
    max_seconds: float = Limits.seconds,
) -> None:
    """Serve until interrupted.

    Parameters
    ----------
    problem : what the pages open on, in place of their examples.
    address : the interface to listen on; "0.0.0.0" for all.
    show : open a browser.
    origins : each `host[:port]` that visitors type, besides the address itself.
    processes : server processes that share the port.
    password : one password for all visitors.
    prefix : the path under which a proxy passes requests on, such as "/relsens".
    max_values, max_seconds : the most samples × dimensions, and the longest time, of one run.
    """
    if not 0 < port < 65536:
        raise RelsensError(f"The port must lie between 1 and 65535, not {port}.", "port")
    if processes < 1 or not (max_values > 0 and max_seconds > 0):
        raise RelsensError("The number of processes and the limits of a run must be positive.")
    limits, prefix = Limits(max_values, max_seconds), f"/{prefix.strip('/')}".rstrip("/")
    hosts = [host for host in dict.fromkeys([*_LOOPBACK, address]) if host != "0.0.0.0" and ":" not in host]
    login = {"auth_provider": password_gate(password, prefix, port)} if password else {}
    try:
        server = pn.serve(
            {"/": lambda: Shell(problem, limits).view},
            port=port,
            address=address,
            title="relsens",
            websocket_origin=[*(f"{host}:{port}" for host in hosts), *origins],
            num_procs=processes,
            prefix=prefix,
            show=False,
            start=False,
            verbose=False,
            location=False,
            websocket_max_message_size=_UPLOAD_BYTES,
            check_unused_sessions_milliseconds=2000,
            unused_session_lifetime_milliseconds=1000 * SESSION_SECONDS,
            **login,
        )
    except OSError as error:
        cause = "it is in use. Choose another with --port" if error.errno == errno.EADDRINUSE else error
        raise RelsensError(f"Cannot listen on {address}, port {port}: {cause}.", "port") from None
    _tune()
    if not task_id():  # the only process, or the first of several
        host = "localhost" if address == "0.0.0.0" else address
        print(f"relsens is at http://{host}:{port}{prefix}/", flush=True)
        if show:
            server.io_loop.add_callback(server.show, "/")
    server.run_until_shutdown()


def _tune() -> None:
    """Keep the event loop responsive beside runs and garbage collections, and hand freed memory back."""
    pages.load_all()
    gc.collect()
    gc.freeze()  # a full collection then skips the libraries' objects
    gc.set_threshold(20_000)
    sys.setswitchinterval(0.001)
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        PeriodicCallback(lambda: trim(0), 3000).start()  # glibc keeps what threads have freed
