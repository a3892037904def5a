"""Start the dashboard's server."""

import asyncio
import ctypes
import errno
import gc
import ipaddress
import os
import re
import signal
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from typing import Any, BinaryIO
from urllib.parse import urlsplit

import panel as pn
from panel.io.server import Server
from tornado.ioloop import IOLoop, PeriodicCallback
from tornado.process import task_id
from tornado.websocket import WebSocketClosedError

from relsens.errors import RelsensError
from relsens.problem.problem import Problem
from relsens.text import PathLike
from relsens_dashboard import forking, pages
from relsens_dashboard.assets import ROUTE, AssetFolder
from relsens_dashboard.courses import load_course
from relsens_dashboard.login import password_gate
from relsens_dashboard.preparing import Activity, preparing
from relsens_dashboard.runs import Limits
from relsens_dashboard.shell import Shell

_LOOPBACK = ("127.0.0.1", "localhost")
_UPLOAD_BYTES = 20_000_000
SESSION_SECONDS = 30
"""How long a session outlives its connection. It must also outlast the queue when a class arrives."""


def serve(
    problem: Problem | None = None,
    *,
    course: PathLike | None = None,
    port: int = 5006,
    address: str = "127.0.0.1",
    show: bool = True,
    origins: Sequence[str] = (),
    processes: int | None = None,
    password: str | None = None,
    prefix: str = "",
    max_values: float = Limits.values,
    max_seconds: float = Limits.seconds,
    max_megabytes: float = Limits.megabytes,
    prepare: bool = True,
) -> Server | None:
    """Serve the dashboard: until interrupted in a script, and in the background in a notebook.

    Parameters
    ----------
    problem : Problem, optional
        What the pages open on, in place of their examples.
    course : str or path, optional
        A course file, whose lessons are served in place of ours.
    port : int
        The port to listen on.
    address : str
        The interface to listen on; "0.0.0.0" for all.
    show : bool
        Whether to open a browser.
    origins : sequence of str
        Each `host[:port]` or URL that visitors type, besides the address itself.
    processes : int, optional
        Server processes that share the port. By default there is one on loopback, and one for each core
        on any other address. Windows, notebooks and threads allow only one.
    password : str, optional
        One password for all visitors.
    prefix : str
        The path under which a proxy passes requests on, such as "/relsens".
    max_values, max_seconds : float
        The most samples × dimensions, and the longest time, of one run.
    max_megabytes : float
        The most memory of all the runs of a process together.
    prepare : bool
        Whether to compute the pages' defaults and presets while nobody is active. A notebook never does.

    Returns
    -------
    Server or None
        In a notebook, or wherever an event loop is running, the server, which `stop()` ends. Elsewhere None,
        after Ctrl-C or SIGTERM.

    Examples
    --------
    >>> import relsens as rs
    >>> from relsens_dashboard.server import serve
    >>> serve(rs.example("roof-truss"), port=8000)  # doctest: +SKIP
    relsens is at http://127.0.0.1:8000/
    >>> serve(port=0)
    Traceback (most recent call last):
    relsens.errors.RelsensError: The port must lie between 1 and 65535, not 0.
    """
    is_guest = _has_running_loop()
    limits, prefix = Limits(max_values, max_seconds, megabytes=max_megabytes), _path(prefix)
    if processes is None:
        processes = default_processes(address)
    _check(port, processes, limits)
    own = [host for host in dict.fromkeys([*_LOOPBACK, address]) if host != "0.0.0.0" and ":" not in host]
    others = [allowed_host(origin) for origin in ([origins] if isinstance(origins, str) else origins)]
    pages.load_all()
    lessons = pages.course() if course is None else load_course(course)
    assets = AssetFolder.temporary()
    activity = Activity()

    def application() -> Any:
        activity.note()
        pn.state.curdoc.on_change(lambda change: activity.note())
        return Shell(problem, limits, assets, lessons).view

    with ExitStack() as stack:
        stack.enter_context(_keeping_signal_handlers())
        lifeline = stack.enter_context(forking.lifeline()) if processes > 1 else None
        server = _listen(
            application,
            port=port,
            address=address,
            websocket_origin=[*(f"{host.lower()}:{port}" for host in own), *others],
            static_dirs={ROUTE: assets.path},
            num_procs=processes,
            prefix=prefix,
            **(password_gate(password, prefix, port) if password else {}),
        )
        if not task_id():  # the only process, or the first of several
            host = "localhost" if address == "0.0.0.0" else address
            print(f"relsens is at http://{host}:{port}{prefix}/", flush=True)
            if show:
                server.io_loop.add_callback(server.show, "/")
        server.start()
        if is_guest:
            return server
        stack.callback(server.stop)
        stack.enter_context(_tuned())
        if prepare:
            stack.enter_context(preparing(lessons, problem, limits, activity))
        _run(server.io_loop, lifeline)
    return None


def allowed_host(origin: str) -> str:
    """The `host[:port]` that a browser reports for what a visitor types.

    >>> allowed_host("https://Lab.Example.edu:443/relsens/")
    'lab.example.edu'
    """
    try:
        parts = urlsplit(origin.strip() if "://" in origin else f"//{origin.strip()}")
        host, port = (parts.hostname or "").encode("idna").decode(), parts.port
    except ValueError:
        host, port = "", None
    if not re.fullmatch(r"[\w.*-]+", host):
        raise RelsensError(
            f"{origin[:80]!r} is not an origin. Give the name or IPv4 address that visitors type, such as "
            "lab.example.edu or 10.0.0.5:5006.",
            "origins",
        )
    # A browser leaves out the port that its scheme implies.
    implied = {"http": (80,), "https": (443,)}.get(parts.scheme, (80, 443))
    return host if port in (None, *implied) else f"{host}:{port}"


def _path(prefix: str) -> str:
    if not re.fullmatch(r"[\w./~-]*", prefix, re.ASCII):
        raise RelsensError(
            f"The prefix must be a path of letters, digits and - _ . /, such as /relsens, not {prefix[:80]!r}.",
            "prefix",
        )
    return f"/{prefix.strip('/')}".rstrip("/")


def default_processes(address: str) -> int:
    """One for each core where the address serves others, as far as the system allows."""
    try:
        is_loopback = ipaddress.ip_address(address).is_loopback
    except ValueError:
        is_loopback = address.lower() == "localhost"
    return 1 if is_loopback or _against_forking() else forking.affordable_processes()


def _check(port: int, processes: int, limits: Limits) -> None:
    if not 0 < port < 65536:
        raise RelsensError(f"The port must lie between 1 and 65535, not {port}.", "port")
    if processes < 1 or not (limits.values > 0 and limits.seconds > 0 and limits.megabytes > 0):
        raise RelsensError("The number of processes and the limits of a run must be positive.")
    if processes > 1 and (objection := _against_forking()):
        raise RelsensError(objection, "processes")


def _against_forking() -> str | None:
    if sys.platform == "win32" or not hasattr(os, "fork"):
        return "Windows cannot share a port between processes. Leave out --processes, or serve from Linux or WSL."
    if _has_running_loop() or not _is_main_thread():
        return "A notebook or a thread can serve with one process only. For more, run `relsens serve --processes N`."
    return None


def _has_running_loop() -> bool:
    try:
        asyncio.get_running_loop()
    except RuntimeError:
        return False
    return True


def _is_main_thread() -> bool:
    """Only that thread may handle signals."""
    return threading.current_thread() is threading.main_thread()


def _listen(application: Any, *, address: str, port: int, **options: Any) -> Server:
    """The server, not yet started. With several processes, this forks, and returns only in the children."""
    try:
        return pn.serve(
            {"/": application},
            address=address,
            port=port,
            title="relsens",
            show=False,
            start=False,
            verbose=False,
            location=False,
            websocket_max_message_size=_UPLOAD_BYTES,
            check_unused_sessions_milliseconds=2000,
            unused_session_lifetime_milliseconds=1000 * SESSION_SECONDS,
            **options,
        )
    except OSError as error:
        cause = "it is in use. Choose another with --port" if error.errno == errno.EADDRINUSE else error
        raise RelsensError(f"Cannot listen on {address}, port {port}: {cause}.", "port") from None


@contextmanager
def _keeping_signal_handlers() -> Iterator[None]:
    """Panel has Ctrl-C stop the event loop, which in a notebook is the kernel's."""
    handlers = {number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield
    finally:
        for number, handler in handlers.items():
            if handler is not None and _is_main_thread():
                signal.signal(number, handler)


def _run(loop: IOLoop, lifeline: tuple[BinaryIO, BinaryIO] | None) -> None:
    """Until Ctrl-C, SIGTERM or the end of the parent process."""
    if lifeline is not None:
        children, parent = lifeline
        parent.close()
        loop.add_handler(children, lambda *_: loop.stop(), IOLoop.READ)
    if _is_main_thread():
        soon = asyncio.get_event_loop().call_soon_threadsafe
        signal.signal(signal.SIGTERM, lambda *_: soon(loop.stop))
    events = asyncio.get_event_loop()
    if events.get_exception_handler() is None:
        events.set_exception_handler(_unless_tab_closed)
    with suppress(KeyboardInterrupt):
        loop.start()
    if events.get_exception_handler() is _unless_tab_closed:
        events.set_exception_handler(None)


def _unless_tab_closed(events: asyncio.AbstractEventLoop, context: dict[str, Any]) -> None:
    """Log an error as usual. A visitor who leaves while a message is on its way is none."""
    if not isinstance(context.get("exception"), WebSocketClosedError):
        events.default_exception_handler(context)


@contextmanager
def _tuned() -> Iterator[None]:
    """Keep the event loop responsive beside runs and garbage collections, and hand freed memory back."""
    with ExitStack() as undo:
        undo.callback(gc.set_threshold, *gc.get_threshold())
        undo.callback(sys.setswitchinterval, sys.getswitchinterval())
        if not gc.get_freeze_count():
            undo.callback(gc.unfreeze)
            gc.collect()
            gc.freeze()  # a full collection then skips the libraries' objects
        gc.set_threshold(20_000)
        sys.setswitchinterval(0.001)
        if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
            trimming = PeriodicCallback(lambda: trim(0), 3000)  # glibc keeps what threads have freed
            trimming.start()
            undo.callback(trimming.stop)
        yield
