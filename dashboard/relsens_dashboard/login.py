"""One password for a class. Panel's own login page fetches images from outside, and loses a prefix."""

import hmac
import secrets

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


def password_gate(password: str, prefix: str, port: int) -> AuthProvider:
    """Admits whoever knows the password, until the server restarts."""
    cookie, ticket = f"relsens-{port}", secrets.token_urlsafe(32)

    class Login(RequestHandler):
        def get(self) -> None:
            self.write(_FORM.format(message=""))

        def post(self) -> None:
            given = self.get_body_argument("password", "", strip=False)
            if not hmac.compare_digest(given.encode(), password.encode()):
                self.write(_FORM.format(message="That is not the password."))
                return
            self.set_cookie(cookie, ticket, path=prefix or "/", httponly=True, samesite="Lax")
            query = self.get_query_argument("next", "").partition("?")[2]
            self.redirect(f"{prefix}/?{query}")

    def visitor(request: RequestHandler) -> str | None:
        shown = request.get_cookie(cookie) or ""
        return "visitor" if hmac.compare_digest(shown.encode(), ticket.encode()) else None

    class Gate(AuthProvider):
        get_user = staticmethod(visitor)
        login_url, login_handler = "/login", Login

    return Gate()
