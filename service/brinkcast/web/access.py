"""Who may call: a known user, and never another site's page."""

from __future__ import annotations

from ipaddress import ip_address
from urllib.parse import urlsplit

from aiohttp import web

from brinkcast.settings.live import LiveSettings
from brinkcast.settings.root import split_address
from brinkcast.web.callers import ANYONE, Caller, Callers
from brinkcast.web.routing import Refusal

# Nobody can register a name under these, and so nobody can point one at us from outside.
_PRIVATE_DOMAINS = (".local", ".internal", ".home.arpa", ".svc")

SAFETY_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; "
        "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; "
        "require-trusted-types-for 'script'"
    ),
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}


class AccessCheck:
    def __init__(self, live: LiveSettings) -> None:
        self.callers, settings = Callers(live), live.current
        public = urlsplit(settings.public_url or "")
        self._own_hosts = {"localhost", split_address(settings.http or "0")[0].lower()}
        self._public_origin = None
        if public.hostname:
            self._own_hosts.add(public.hostname.removesuffix("."))
            # Browsers leave the scheme's usual port out.
            usual_port = ":443" if public.scheme == "https" else ":80"
            self._public_origin = f"{public.scheme}://{public.netloc.lower()}".removesuffix(
                usual_port
            )
        self._open = settings.http_open

    def identify(self, request: web.Request) -> Caller | Refusal:
        if _is_from_another_origin(request, self._public_origin):
            return Refusal(403, "pages from another origin may not use this service")
        if self.callers.need_tokens:
            scheme, _, given = request.headers.get("Authorization", "").partition(" ")
            if scheme.lower() == "bearer" and (caller := self.callers.find(given)):
                return caller
            text = "send your token in the header Authorization: Bearer TOKEN"
            return Refusal(401, text, {"WWW-Authenticate": "Bearer"})
        if not self._is_safe_host(request.host):
            text = "this host name needs `http_token`, or `public_url` to name it; or use localhost"
            return Refusal(403, text)
        return ANYONE

    def admits(self, request: web.Request) -> bool:
        return isinstance(self.identify(request), Caller)

    def _is_safe_host(self, header: str) -> bool:
        """A page that points its own domain at us (DNS rebinding) counts as our own origin."""
        try:
            host = (urlsplit(f"//{header}").hostname or "").removesuffix(".")
        except ValueError:
            return False
        if host in self._own_hosts or host.endswith(".localhost") or _is_ip(host):
            return True
        return self._open and ("." not in host or host.endswith(_PRIVATE_DOMAINS))


ACCESS = web.AppKey("access", AccessCheck)


def _is_from_another_origin(request: web.Request, public_origin: str | None) -> bool:
    # This header holds behind a proxy that rewrites Host, but is sent only to HTTPS and loopback.
    if site := request.headers.get("Sec-Fetch-Site"):
        return site not in ("same-origin", "none")
    origin = request.headers.get("Origin")
    if origin is None or origin.lower() == public_origin:
        return False
    return origin.partition("://")[2].lower() != request.host.lower()


def _is_ip(host: str) -> bool:
    try:
        ip_address(host)
    except ValueError:
        return False
    return True
