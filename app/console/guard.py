"""Who may reach the console, and whether they may act or only watch.

A browser sends requests to loopback for any page it has open. So a request counts as the control
PC's own only if it also names loopback as its Host, which defeats DNS rebinding, and none may come
from another Origin.
"""

import ipaddress
import os
import secrets
from dataclasses import dataclass
from typing import Literal

from starlette.datastructures import MutableHeaders
from starlette.requests import HTTPConnection
from starlette.responses import PlainTextResponse, RedirectResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send
from starlette.websockets import WebSocketClose

from soilrig.config.errors import InputError
from soilrig.config.messages import say

Role = Literal["operator", "viewer"]

VIEWER_VARIABLE = "SOILRIG_CONSOLE_TOKEN"
OPERATOR_VARIABLE = "SOILRIG_CONSOLE_OPERATOR_TOKEN"
MAX_UPLOAD_BYTES = 500 * 10**6
_ENVELOPE_BYTES = 10**6  # around an upload's files
_SOCKET = "/_nicegui_ws/"  # a page's own connection, which may fall back on POST
_SHORTEST_TOKEN = 16
_COOKIE = "soilrig_token"
_COOKIE_LIFE_S = 30 * 24 * 3600
_ROLE = "soilrig.role"
_HEADERS = {
    # Vue compiles its templates in the page, hence the unsafe sources; nothing leaves the console.
    "Content-Security-Policy": "default-src 'self' data: 'unsafe-inline' 'unsafe-eval'; "
    "frame-ancestors 'none'",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}


def is_loopback(host: str | None) -> bool:
    try:
        return host == "localhost" or ipaddress.ip_address(host or "").is_loopback
    except ValueError:
        return False


def role_of(connection: HTTPConnection) -> Role:
    return "operator" if connection.scope.get(_ROLE) == "operator" else "viewer"


@dataclass(frozen=True, repr=False)
class Tokens:
    viewer: str = ""
    operator: str = ""

    @classmethod
    def from_environment(cls, host: str) -> "Tokens":
        """The tokens for a console that listens on `host`."""
        to_view, to_operate = VIEWER_VARIABLE, OPERATOR_VARIABLE
        found = {name: os.environ.get(name, "") for name in (to_view, to_operate)}
        for name, token in found.items():
            if 0 < len(token) < _SHORTEST_TOKEN:
                raise InputError(say("serve.short_token", name=name, least=_SHORTEST_TOKEN))
        viewer, operator = found.values()
        if viewer and viewer == operator:
            raise InputError(
                say("serve.same_tokens", viewer_variable=to_view, operator_variable=to_operate)
            )
        if not (viewer or operator or is_loopback(host)):
            example = secrets.token_urlsafe(18)
            cause = say("serve.needs_token", host=host, viewer_variable=to_view, example=example)
            raise InputError(cause)
        return cls(viewer, operator)

    def role(self, offered: str) -> Role | None:
        if self.operator and secrets.compare_digest(offered.encode(), self.operator.encode()):
            return "operator"
        if self.viewer and secrets.compare_digest(offered.encode(), self.viewer.encode()):
            return "viewer"
        return None


class AccessGuard:
    """ASGI middleware that admits or refuses every request and websocket."""

    def __init__(self, app: ASGIApp, tokens: Tokens) -> None:
        self.app, self._tokens = app, tokens

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "lifespan":
            return await self.app(scope, receive, send)

        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                for name, value in _HEADERS.items():
                    headers.setdefault(name, value)
            await send(message)

        reply = self._intercept(HTTPConnection(scope))
        if reply and scope["type"] == "websocket":
            return await WebSocketClose(1008)(scope, receive, send)
        return await (reply or self.app)(scope, receive, send_with_headers)

    def _intercept(self, connection: HTTPConnection) -> Response | None:
        """The reply that takes the console's place, or None after noting the visitor's role."""
        if _from_another_page(connection):
            return PlainTextResponse("The console answers only its own pages.", 403)
        if self._tokens.role(offered := connection.query_params.get("token", "")):
            # Move the token out of the address bar and the browser's history.
            reply = RedirectResponse("/", 303)
            reply.set_cookie(_COOKIE, offered, max_age=_COOKIE_LIFE_S, httponly=True)
            return reply
        cookie = connection.cookies.get(_COOKIE, "")
        role = "operator" if _from_this_pc(connection) else self._tokens.role(cookie)
        if role is None:
            return PlainTextResponse(
                "Add /?token=… to this address, with the console's token.\n"
                "このアドレスの後に /?token=… の形でトークンを付けてください。",
                403,
            )
        connection.scope[_ROLE] = role
        return _refused_upload(connection, role)


def _refused_upload(connection: HTTPConnection, role: Role) -> Response | None:
    """Before a byte of it is read."""
    scope = connection.scope
    if scope.get("method", "GET") in ("GET", "HEAD") or scope["path"].startswith(_SOCKET):
        return None
    if role != "operator":
        return PlainTextResponse("A viewer can change nothing.", 403)
    length = connection.headers.get("content-length", "")
    if not length.isdecimal() or "transfer-encoding" in connection.headers:
        return PlainTextResponse("An upload must state its length.", 411)
    if int(length) > MAX_UPLOAD_BYTES + _ENVELOPE_BYTES:
        return PlainTextResponse(f"An upload is at most {MAX_UPLOAD_BYTES // 10**6} MB.", 413)
    return None


def _from_this_pc(connection: HTTPConnection) -> bool:
    host = connection.headers.get("host", "")
    name, _, port = host.rpartition(":")
    name = (name if port.isdecimal() else host).strip("[]").lower()
    proxied = "x-forwarded-for" in connection.headers or "forwarded" in connection.headers
    peer = connection.client.host if connection.client else None
    return is_loopback(peer) and is_loopback(name) and not proxied


def _from_another_page(connection: HTTPConnection) -> bool:
    headers = connection.headers
    if "origin" in headers:
        return headers["origin"].partition("://")[2] != headers.get("host")
    # Images, scripts and frames carry no Origin. A followed link only shows a page.
    foreign = headers.get("sec-fetch-site") in ("cross-site", "same-site")
    return foreign and headers.get("sec-fetch-dest") != "document"
