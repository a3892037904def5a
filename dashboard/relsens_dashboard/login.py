"""One password for a class. Panel's own login page fetches images from outside, and loses a prefix."""

import hmac
import math
import posixpath
import secrets
import time
from typing import Any

from bokeh.server.auth_provider import AuthProvider
from tornado.web import RequestHandler

_FORM = """<!DOCTYPE html>
<html lang="en">
<title>relsens</title>
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta name="color-scheme" content="light dark">
<link rel="icon" href="data:,">
<form method="post" style="font: 16px system-ui; width: 18em; margin: 25vh auto; display: grid; gap: 0.6em">
<h1 style="margin: 0">relsens</h1>
<label for="password">Password</label>
<input id="password" name="password" type="password" autofocus style="font: inherit; padding: 0.4em">
<button style="font: inherit; padding: 0.4em">Enter</button>
<p role="alert">{message}</p>
</form>
</html>
"""


class Attempts:
    """Allows each address `burst` wrong passwords, and then one more every `seconds`.

    The wait is short, since a whole class may share one address behind a proxy or a router.
    """

    def __init__(self, burst: int = 10, seconds: float = 5.0) -> None:
        self._burst, self._seconds = burst, seconds
        self._forgiven: dict[str, float] = {}
        """The time at which an address has all its attempts again."""

    def wait(self, address: str, now: float) -> float:
        """The seconds until `address` may try again."""
        return max(self._forgiven.get(address, now) - now - (self._burst - 1) * self._seconds, 0.0)

    def fail(self, address: str, now: float) -> None:
        self._forgiven = {other: when for other, when in self._forgiven.items() if when > now}
        self._forgiven[address] = self._forgiven.get(address, now) + self._seconds


def password_gate(password: str, prefix: str, port: int) -> dict[str, Any]:
    """The options of a server that admits whoever knows the password, until it restarts.

    Every redirect is relative, since a proxy may show the server under a path that it strips.
    """
    cookie, ticket, attempts = f"relsens-{port}", secrets.token_urlsafe(32), Attempts()

    class Login(RequestHandler):
        def get(self) -> None:
            self.write(_FORM.format(message=""))

        def post(self) -> None:
            address, now = self.request.remote_ip or "", time.monotonic()
            # Even the right password must wait, or guessing could go on.
            if wait := math.ceil(attempts.wait(address, now)):
                self.set_status(429)
                self.set_header("Retry-After", wait)
                self.write(_FORM.format(message=f"Too many wrong passwords. Try again in {wait} s."))
                return
            given = self.get_body_argument("password", "", strip=False)
            if not hmac.compare_digest(given.encode(), password.encode()):
                attempts.fail(address, now)
                self.write(_FORM.format(message="That is not the password."))
                return
            # Without a path, the cookie holds for the folder in which the browser sees this form.
            self.set_cookie(cookie, ticket, path="", httponly=True, samesite="Lax")
            query = self.get_query_argument("next", "").partition("?")[2]
            self.redirect(f"./?{query}")

    def visitor(request: RequestHandler) -> str | None:
        shown = request.get_cookie(cookie) or ""
        return "visitor" if hmac.compare_digest(shown.encode(), ticket.encode()) else None

    def way_to_login(request: RequestHandler) -> str:
        # Older Panel puts a dot in front, which the step into a folder and out again absorbs.
        return "in/../" + posixpath.relpath(f"{prefix}/login", posixpath.dirname(request.request.path))

    class Gate(AuthProvider):
        get_user = staticmethod(visitor)
        get_login_url = staticmethod(way_to_login)

    return {"auth_provider": Gate(), "extra_patterns": [("/login", Login)]}
