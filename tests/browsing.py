"""A server and a Chromium tab to drive it, for the browser tests and the benchmarks."""

import re
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager, suppress
from urllib.parse import parse_qsl, urlencode, urlsplit

import psutil

CHROMIUM = next(filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None)
PATIENCE = 60_000  # ms

# Tornado logs this when a tab closes or reloads while a message to it is under way.
_TAB_LEFT = re.compile(
    r"^future: <Task [^\n]*write_message.*?^tornado\.websocket\.WebSocketClosedError$",
    re.DOTALL | re.MULTILINE,
)
MODELS = "Bokeh.documents.flatMap((document) => [...document.all_models])"
"""JavaScript for all Bokeh models. Each plot is a document of its own."""
# Bokeh's own `view.ready` can lose a promise on a busy machine, and then never resolves.
_PAINTED = f"""
  const views = {MODELS}.filter((m) => m.type == "Figure").flatMap((m) => Bokeh.index.find_all(m))
  const isDue = (view) => view.el.checkVisibility() && (view._invalidate_all || view._invalidated_painters.size)
  for (let frame = 0, quiet = 0; frame < 60 && quiet < 3; frame++) {{  // an animation is never quiet
    await new Promise(requestAnimationFrame)
    quiet = views.some(isDue) ? 0 : quiet + 1
  }}
"""
_PICTURES = f"""async () => {{{_PAINTED}
  return views.map((view) => view.canvas_view.primary.canvas.toDataURL())
}}"""
_BLANK_KEYS = f"""async () => {{{_PAINTED}
  const isBlank = (key) => !key.getContext("2d").getImageData(0, 0, key.width, key.height).data.some(Boolean)
  const hasData = (item) => item.renderers.some((renderer) => renderer.view.indices.count > 0)
  return views.filter((view) => view.el.checkVisibility())
    .flatMap((view) => [...view.views.query((part) => part.model.type == "Legend")])
    .filter((legend) => legend.model.visible).flatMap((legend) => legend.entries)
    .filter((entry) => entry.item.visible && hasData(entry.item) && isBlank(entry.glyph.canvas))
    .map((entry) => entry.label)
}}"""


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


class Server:
    def __init__(self, process, port, log):
        self.process, self.url, self._log = process, f"http://127.0.0.1:{port}", log

    def log(self):
        with open(self._log.name, errors="replace") as log:
            return log.read()

    def has_traceback(self, start=0):
        """Whether the log, from this character on, shows a fault."""
        return "Traceback" in _TAB_LEFT.sub("", self.log()[start:])

    def wait_for(self, port):
        """Wait until the process listens on `port`."""
        for _ in range(PATIENCE // 25):
            assert self.process.poll() is None, self.log()
            with socket.socket() as probe:
                if probe.connect_ex(("127.0.0.1", port)) == 0:
                    return
            time.sleep(0.05)


@contextmanager
def running(arguments, port, **options):
    """`python ARGUMENTS`, once it listens on `port`."""
    with tempfile.NamedTemporaryFile() as log:
        process = subprocess.Popen([sys.executable, *arguments], stdout=log, stderr=log, **options)
        server = Server(process, port, log)
        try:
            server.wait_for(port)
            yield server
        finally:
            with suppress(psutil.NoSuchProcess):
                for forked in psutil.Process(process.pid).children():
                    forked.terminate()
            process.terminate()
            try:
                process.wait(10)
            except subprocess.TimeoutExpired:
                process.kill()


def dashboard(*, prepare=False, **options):
    """`relsens serve`, with any of its options."""
    port = free_port()
    given = [f"--{name.replace('_', '-')}={value}" for name, value in {"port": port, **options}.items()]
    given += [] if prepare else ["--no-prepare"]
    return running(["-m", "relsens", "serve", "--no-browser", *given], port)


@contextmanager
def chromium():
    from playwright.sync_api import expect, sync_playwright

    expect.set_options(timeout=PATIENCE)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM)
        yield browser
        browser.close()


class Tab:
    """A Playwright `page` that records in `faults` every outside request and every script error."""

    def __init__(self, browser, url="", width=1366, height=768):
        self.url, self.faults = url, []
        self.context = browser.new_context(viewport={"width": width, "height": height})
        self.context.set_default_timeout(PATIENCE)
        self.context.route(_is_outside, self._refuse)
        self.page = self.context.new_page()
        self.page.on("pageerror", lambda error: self.faults.append(f"script error: {error.stack or error}"))
        self.page.on("console", lambda line: line.type == "error" and self.faults.append(line.text))

    def _refuse(self, route):
        self.faults.append(f"outside request: {route.request.url}")
        route.abort()

    def open(self, name, query=None):
        """Open a page, with fields such as {"problem": "linear"}, and wait for its outcome."""
        self.page.goto(f"{self.url}/?{urlencode({'page': name, **(query or {})})}")
        self.settle()
        return self.page

    def settle(self):
        """Wait until the page is drawn and no run is under way."""
        self.page.locator(".status").first.wait_for(state="attached")
        busy = ".waiting:visible, .progress, .heard, .plot[aria-busy=true]:visible"
        self.page.locator(busy).first.wait_for(state="detached")
        self.page.wait_for_function("Bokeh.documents.every((document) => document.is_idle)")
        self.page.locator("#loader").wait_for(state="hidden")

    @contextmanager
    def changing(self):
        """Wait, after the block, for a new finding and the end of the run."""
        from playwright.sync_api import expect

        before = self.finding()
        yield
        expect(self.page.locator(".finding:not(.stale)").first).not_to_have_text(before, use_inner_text=True)
        self.settle()

    def finding(self):
        return self.page.locator(".finding").first.inner_text()

    def press(self, label):
        self.page.get_by_role("button", name=label).first.click()

    def select(self, label, option):
        menu = self.page.get_by_role("combobox", name=label).first
        menu.select_option(menu.locator("option", has_text=option).first.get_attribute("value"))

    def switch_theme(self):
        """From light to dark, or back."""
        lesson = self.page.locator(".lesson")
        before = lesson.evaluate("(el) => getComputedStyle(el).color")
        self.page.locator(".header button.MuiIconButton-root").last.click()
        self.page.wait_for_function(
            "([el, ink]) => getComputedStyle(el).color != ink", arg=[lesson.element_handle(), before]
        )
        self.page.mouse.move(0, 300)
        self.page.get_by_role("tooltip").wait_for(state="detached")

    def type(self, label, words):
        box = self.page.get_by_role("textbox", name=label).first
        box.fill(words)
        box.press("Enter")

    def link(self):
        """The address bar's fields, once it has caught up with the page."""
        address = f"{MODELS}.find((m) => m.class_name == 'Address').data.query"
        self.page.wait_for_function(f"location.search == '?' + {address}")
        return dict(parse_qsl(urlsplit(self.page.evaluate("location.href")).query))

    def column(self, source, name):
        """A column of the ColumnDataSource that has `name=source`."""
        script = f"([source, name]) => Array.from({MODELS}.find((m) => m.name == source).data[name])"
        return self.page.evaluate(script, [source, name])

    def pictures(self):
        """What each plot has painted, once nothing is left to paint."""
        return self.page.evaluate(_PICTURES)

    def blank_keys(self):
        """The labels in legends whose series has data, and whose colour key is not painted."""
        return self.page.evaluate(_BLANK_KEYS)

    def screenshot(self, path):
        """Save a picture of the window, once nothing is left to paint."""
        self.pictures()
        self.page.screenshot(path=path)

    def slider(self, label=None):
        """The slider with this label, or else the one that the plots follow."""
        return (
            self.page.get_by_role("slider", name=label).first
            if label
            else self.page.locator("[data-follows]")
        )

    def drag(self, slider, pixels):
        """Press a slider's handle and move it sideways. It stays held until `page.mouse.up()`."""
        slider.scroll_into_view_if_needed()
        box, share = slider.bounding_box(), slider.evaluate("(el) => el.max ? el.value / el.max : 0.5")
        x, y = box["x"] + 8 + share * (box["width"] - 16), box["y"] + box["height"] / 2
        self.page.mouse.move(x, y)
        self.page.mouse.down()
        self.page.mouse.move(x + pixels, y, steps=4)

    def slide(self, slider, pixels):
        """Drag a slider and release it, which once erased the legends' keys. Check that they are painted."""
        with self.changing():
            self.drag(slider, pixels)
            self.page.mouse.up()
        assert self.blank_keys() == []

    def close(self):
        self.context.close()


def _is_outside(url):
    parts = urlsplit(url)
    return parts.scheme in ("http", "https") and parts.hostname not in ("127.0.0.1", "localhost")
