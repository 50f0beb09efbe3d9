"""The one check of who may talk to the server. Loopback alone would not stop another page in the browser."""

import secrets
from collections.abc import Awaitable, Callable

from aiohttp import web
from aiohttp.typedefs import Middleware

LOOPBACK = "127.0.0.1"
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; base-uri 'none'; frame-ancestors 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Cross-Origin-Opener-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-store",
}


def gate(token: str, port: int) -> Middleware:
    """Stands before every route. The token of the first address becomes a cookie."""
    # Browsers leave the usual port out, and keep one set of cookies for all ports.
    hosts = {f"{name}:{port}".removesuffix(":80") for name in (LOOPBACK, "localhost")}
    cookie = f"netzoom-{port}"

    def is_token(given: str) -> bool:
        return given.isascii() and secrets.compare_digest(given, token)

    @web.middleware
    async def check(
        request: web.Request, handler: Callable[[web.Request], Awaitable[web.StreamResponse]]
    ) -> web.StreamResponse:
        if (host := request.headers.get("Host")) not in hosts:
            raise web.HTTPForbidden(text="This server answers only to the address that netzoom ui printed.")
        if request.headers.get("Origin", f"http://{host}") != f"http://{host}":
            raise web.HTTPForbidden(text="This server answers only to its own page.")
        is_in_address = is_token(request.query.get("token", ""))
        if not (is_in_address or is_token(request.cookies.get(cookie, ""))):
            raise web.HTTPForbidden(text="Open the whole address that netzoom ui printed, with its token.")
        response = await handler(request)
        response.headers.update(_HEADERS)
        if is_in_address:
            response.set_cookie(cookie, token, httponly=True, samesite="Strict")
        return response

    return check
