"""What a server on loopback spends on one link with a heavy problem in it.

The link is opened without a browser, and the server is watched until it is idle. Meanwhile a small file is
fetched again and again: the most processor time that passes before it comes is the event loop's longest stall.
"""

import argparse
import time
from contextlib import ExitStack
from urllib.request import urlopen

import psutil
from painting import browsing

import relsens as rs
from heavy_problems import HEAVY
from relsens_dashboard.visitor import pack

GIVE_UP_SECONDS, GIVE_UP_MEGABYTES = 28, 4000  # a session without a browser ends after 30 s


def watch(server, query):
    """Seconds until idle or None, processor seconds, growth in MB, and the longest stall."""
    process = psutil.Process(server.process.pid)

    def spent():
        return sum(process.cpu_times()[:2])

    def megabytes():
        return process.memory_info().rss / 1e6

    start, first, before, peak, stall = time.monotonic(), spent(), megabytes(), 0.0, 0.0
    urlopen(f"{server.url}/?{query}", timeout=120).read()
    busy, mark = time.monotonic(), spent()
    while time.monotonic() - busy < 2:
        asked = spent()
        urlopen(f"{server.url}/static/js/bokeh-api.min.js", timeout=120).close()
        stall, peak = max(stall, spent() - asked), max(peak, megabytes() - before)
        if spent() - mark > 0.15:
            busy, mark = time.monotonic(), spent()
        if busy - start > GIVE_UP_SECONDS or peak > GIVE_UP_MEGABYTES:
            return None, spent() - first, peak, stall
        time.sleep(0.1)
    return busy - start, spent() - first, peak, stall


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=[""], help="parts of the names of the problems to open")
    parser.add_argument("--limit", type=float, default=5, help="the seconds that a run may take")
    given = parser.parse_args()
    print("| Problem | Idle after | Processor time | Memory | Longest stall |\n|---|---|---|---|---|")
    with ExitStack() as stack:
        seconds = None
        for name, text in {"(the default example)": None, **HEAVY}.items():
            if not any(part in name for part in given.parts):
                continue
            if seconds is None:  # there is no server yet, or it is still at work
                stack.close()
                server = stack.enter_context(browsing.dashboard(max_seconds=given.limit))
                watch(server, "page=workbench&problem=bar")
            query = f"&file={pack(rs.loads(text))}" if text else ""
            seconds, spent, peak, stall = watch(server, f"page=workbench{query}")
            idle = "still at work" if seconds is None else f"{seconds:.1f} s"
            print(f"| {name} | {idle} | {spent:.1f} s | {peak:,.0f} MB | {stall:.2f} s |", flush=True)
            assert not server.has_traceback(), server.log()


if __name__ == "__main__":
    main()
