"""A class on one server on loopback. Each visitor has a run of their own on `smoothing`, and speaks as a browser would.

They arrive together with empty caches. A response then runs from releasing the σ slider to the server's answer.
"""

import argparse
import asyncio
import itertools
import json
import re
import time

import numpy as np
import psutil
from painting import AGAINST, browsing, release, report
from tornado.httpclient import AsyncHTTPClient, HTTPRequest
from tornado.websocket import websocket_connect

from relsens_dashboard.server import SESSION_SECONDS

MOVES, PAUSE, PATIENCE = 5, 1.0, 400
TIMEOUTS = {"connect_timeout": PATIENCE, "request_timeout": PATIENCE}
SCREEN = r'"name":\s*"panel.models.esm.ReactiveESM",\s*"id":\s*"([^"]+)"(?:(?!ReactiveESM).)*?"class_name":\s*"Screen"'
LONG_RUN = "problem=linear&sampler=monte-carlo&samples=2e8"


class Visitor:
    async def arrive(self, url, query):
        """Load the page with all that it needs, and wait for its first result unless that is the long run's."""
        client = AsyncHTTPClient(max_clients=100)

        async def fetch(paths):
            for path in dict.fromkeys(paths):
                await client.fetch(
                    f"{url}/{path.lstrip('/')}", streaming_callback=lambda chunk: None, **TIMEOUTS
                )

        page = (await client.fetch(f"{url}/?page=smoothing&{query}", **TIMEOUTS)).body.decode()
        await fetch(re.findall(r'<script[^>]* src="(?!http)([^"]+)"', page))
        token = re.search(r'"token":\s*"([^"]+)"', page)[1]
        self.socket = await websocket_connect(
            HTTPRequest(f"ws{url[4:]}/ws", **TIMEOUTS), subprotocols=["bokeh", token]
        )
        self.numbers = itertools.count()
        await self.until("ACK")
        self.send("PULL-DOC-REQ", {})
        self.heard = await self.until('"roots"')
        self.event("document_ready", [])
        # The release sends its controls and its other plots after the first, so the slider shows that all is there.
        for awaited in ("Smoothing width", "Expect")[: 1 if query == LONG_RUN else 2]:
            for _ in range(1000):
                if awaited in self.heard:
                    break
                self.heard += await self.until("")
        await fetch(
            f"assets/{name}?v=1" for name in re.findall(r"\b[0-9a-f]{20}\.(?:json|js|css)", self.heard)
        )
        return self

    def event(self, name, entries):
        event = {"type": "event", "name": name, "values": {"type": "map", "entries": entries}}
        self.send(
            "PATCH-DOC", {"events": [{"kind": "MessageSent", "msg_type": "bokeh_event", "msg_data": event}]}
        )

    def send(self, kind, content):
        for part in ({"msgid": str(next(self.numbers)), "msgtype": kind}, {}, content):
            self.socket.write_message(json.dumps(part))

    async def until(self, pattern):
        async with asyncio.timeout(PATIENCE):
            while (message := await self.socket.read_message()) is not None:
                if isinstance(message, str) and re.search(pattern, message):
                    return message
        raise ConnectionError("The server closed the connection.")

    async def slide(self, seed, widths):
        """The response times. Each answer must carry this visitor's seed and nobody else's."""
        times, screen = [], re.search(SCREEN, self.heard)[1]
        for width in widths:
            await asyncio.sleep(PAUSE * np.random.default_rng([seed, len(times)]).uniform(0.5, 1.5))
            start, values = time.perf_counter(), {"type": "map", "entries": [["width", f"{width:.3g}"]]}
            message = {"type": "map", "entries": [["set", values]]}
            self.event("data_event", [["model", {"id": screen}], ["data", message]])
            answer = await self.until(r"page=smoothing[^\"]*width=")
            times.append(1000 * (time.perf_counter() - start))
            assert re.findall(r"page=smoothing[^\"]*seed=(\d+)", answer) == [str(seed)]
        return times


async def measure(server, count, *, stays):
    """A class arrives. If it `stays`, it slides, slides beside a long run, and leaves."""
    parent = psutil.Process(server.process.pid)

    def use():
        family = [parent, *parent.children()]
        return np.sum(
            [(one.memory_full_info().pss / 1e6, sum(one.cpu_times()[:2])) for one in family], axis=0
        )

    for _ in range(4):  # every process has served someone before
        (await Visitor().arrive(server.url, "")).socket.close()
    await asyncio.sleep(3)
    seeds, before, start = range(1, count + 1), use(), time.perf_counter()
    visitors = await asyncio.gather(*(Visitor().arrive(server.url, f"seed={seed}") for seed in seeds))
    arrival, full = time.perf_counter() - start, use()
    rows = {
        f"{count} arrive at once, until the last has a result": f"{arrival:.1f} s",
        "the server's processor time for that": f"{full[1] - before[1]:.1f} s",
        "memory for each visitor": f"{(full[0] - before[0]) / count:.1f} MB",
    }

    async def responses(widths):
        times = await asyncio.gather(*map(Visitor.slide, visitors, seeds, itertools.repeat(widths)))
        return "{:.0f} ms, {:.0f} ms".format(*np.percentile(times, [50, 95]))

    if stays:
        rows["response: median, 95th percentile"] = await responses(np.geomspace(0.002, 0.01, MOVES))
        visitors.append(await Visitor().arrive(server.url, LONG_RUN))
        rows["the same beside a run of 2e8 samples"] = await responses(np.geomspace(0.02, 0.1, MOVES))
    for visitor in visitors:
        visitor.socket.close()
    if stays:
        await asyncio.sleep(SESSION_SECONDS + 15)
        rows["memory before, with the class, after"] = f"{before[0]:.0f}, {full[0]:.0f}, {use()[0]:.0f} MB"
    assert not server.has_traceback(), server.log()
    return rows


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("visitors", nargs="?", type=int, default=30)
    parser.add_argument("--processes", type=int, default=1)
    parser.add_argument("--arrival-only", action="store_true")
    parser.add_argument("--against", metavar="FOLDER", help=AGAINST)
    given, theirs = parser.parse_args(), {}
    if given.against:
        with release(given.against) as server:
            theirs = asyncio.run(measure(server, given.visitors, stays=False))
    with browsing.dashboard(processes=given.processes) as server:
        ours = asyncio.run(measure(server, given.visitors, stays=not given.arrival_only))
    report(
        *((name, found, theirs.get(name, "")) for name, found in ours.items()),
        header=("measure", "found", "release"),
    )
