"""What a request must pass before a route sees it: its host, its origin, its token and its size."""

import base64
import hmac
import ipaddress
import os
from contextlib import suppress
from dataclasses import dataclass, field
from urllib.parse import urlsplit

from starlette.datastructures import Headers
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from bookrm.core.errors import require

SALES_VARIABLE, ANALYST_VARIABLE = "BOOKRM_SALES_TOKEN", "BOOKRM_ANALYST_TOKEN"
MOST_BYTES = 16_384
_SHORTEST_TOKEN = 16
# These say nothing of the carrier's business.
_PUBLIC = ("/health", "/docs", "/openapi.json")


@dataclass(frozen=True)
class Tokens:
    """One for quoting and booking, and one that also opens the page and changes departures."""

    sales: str = field(repr=False)
    analyst: str = field(repr=False)

    def __post_init__(self) -> None:
        for name, token in ((SALES_VARIABLE, self.sales), (ANALYST_VARIABLE, self.analyst)):
            long = len(token) >= _SHORTEST_TOKEN
            require(long, name, f"must be set, to at least {_SHORTEST_TOKEN} characters")
        require(self.sales != self.analyst, ANALYST_VARIABLE, f"must differ from {SALES_VARIABLE}")


def is_loopback(host: str) -> bool:
    with suppress(ValueError):
        return ipaddress.ip_address(host).is_loopback
    return host.lower() == "localhost"


def tokens_for(host: str) -> Tokens | None:
    """The environment's tokens. They may be missing only if ``host`` is a loopback address."""
    given = [os.environ.get(name, "") for name in (SALES_VARIABLE, ANALYST_VARIABLE)]
    needed = f"others can reach {host or 'it'}, so set {SALES_VARIABLE} and {ANALYST_VARIABLE}"
    require(any(given) or is_loopback(host), "--host", needed)
    return Tokens(*given) if any(given) else None


class Guard:
    """ASGI middleware. Without ``tokens``, it serves only those who call it by a loopback name."""

    def __init__(self, app: ASGIApp, tokens: Tokens | None) -> None:
        self.app, self.tokens = app, tokens

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self.app(scope, receive, send)
        headers, body, more = Headers(scope=scope), b"", True
        refusal = self._stranger(scope, headers) or self._unauthorised(scope, headers)
        while more and not refusal:
            message = await receive()
            if message["type"] != "http.request":
                return None
            body, more = body + message.get("body", b""), message.get("more_body", False)
            if len(body) > MOST_BYTES:
                refusal = _refusal(413, f"body: is larger than {MOST_BYTES:,} bytes")
        # A form on another site cannot send this type.
        kind = headers.get("content-type", "").partition(";")[0].strip().lower()
        if not refusal and scope["method"] in ("POST", "PATCH") and kind != "application/json":
            refusal = _refusal(415, "Content-Type: must be application/json")
        messages = [{"type": "http.request", "body": body}]

        async def again() -> Message:
            return messages.pop() if messages else await receive()

        return await (refusal or self.app)(scope, again, send)

    def _stranger(self, scope: Scope, headers: Headers) -> JSONResponse | None:
        host, origin = headers.get("host", ""), headers.get("origin")
        # Another site may point a name of its own at 127.0.0.1, and then counts as this origin.
        if self.tokens is None and not is_loopback(_part(f"//{host}", "hostname")):
            return _refusal(403, "Host: must be a loopback address, as the desk has no tokens")
        # A browser says itself whether a page is from here, which holds behind a proxy too.
        site = headers.get("sec-fetch-site")
        foreign = site not in ("same-origin", "none") if site else False
        foreign |= not site and origin is not None and _part(origin, "netloc") != host
        if foreign and scope["method"] not in ("GET", "HEAD"):
            return _refusal(403, "Origin: another site's page cannot write to the desk")
        return None

    def _unauthorised(self, scope: Scope, headers: Headers) -> JSONResponse | None:
        if self.tokens is None or scope["path"] in _PUBLIC:
            return None
        given = _token(headers.get("authorization", ""))
        if hmac.compare_digest(given, self.tokens.analyst.encode()):
            return None
        if not hmac.compare_digest(given, self.tokens.sales.encode()):
            # A browser then asks for a user name, which may be anything, and the token.
            challenge = {"WWW-Authenticate": 'Basic realm="bookrm", charset="UTF-8"'}
            return _refusal(401, "Authorization: needs a token, as in Bearer TOKEN", challenge)
        part = scope["path"].split("/")[1]
        if part in ("quotes", "bookings") or (part, scope["method"]) == ("departures", "GET"):
            return None
        return _refusal(403, "Authorization: this needs the analyst's token")


def _part(address: str, name: str) -> str:
    with suppress(ValueError):
        return getattr(urlsplit(address), name) or ""
    return ""


def _token(authorization: str) -> bytes:
    scheme, _, text = authorization.partition(" ")
    given = text.strip().encode("latin-1")
    if scheme.lower() == "basic":
        with suppress(ValueError):
            return base64.b64decode(given).partition(b":")[2]
    return given if scheme.lower() == "bearer" else b""


def _refusal(status: int, detail: str, headers: dict[str, str] | None = None) -> JSONResponse:
    return JSONResponse({"detail": detail}, status, headers)
