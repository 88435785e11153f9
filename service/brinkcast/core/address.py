"""Redis addresses.

redis[s]://[user:password@]host[:port][/db]
redis[s]+cluster://[user:password@]host:port,host:port
redis[s]+sentinel://[user:password@]host:port,host:port/master[/db]
unix:///path/to/socket
"""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from typing import Any
from urllib.parse import parse_qsl, unquote

from brinkcast.core.errors import BrinkcastError

_URL = re.compile(
    r"(?P<scheme>(?:redis|valkey)(?P<tls>s)?(?:\+(?P<kind>cluster|sentinel))?|unix)://"
    r"(?:(?P<user>[^:@/?]*)(?::(?P<password>[^?]*))?@)?"
    r"(?P<hosts>[^/?@]*)(?P<path>/[^?]*)?(?:\?(?P<query>.*))?"
)
_HOST = re.compile(r"(?:\[(?P<v6>[0-9a-fA-F:.]+)\]|(?P<name>[\w.-]+))(?::(?P<port>\d{1,5}))?")
_TLS_OPTIONS = {
    "ssl_ca_certs",
    "ssl_certfile",
    "ssl_keyfile",
    "ssl_cert_reqs",
    "ssl_check_hostname",
}
_OPTIONS = _TLS_OPTIONS | {"db", "username", "password", "sentinel_username", "sentinel_password"}
NO_CLUSTER_DATABASES = (
    "a cluster is used in database 0 only; take the database number off the address, and keep "
    "deployments apart by their `streams`"
)


@dataclass(frozen=True)
class Address:
    label: str  # without credentials, so it is safe to show
    kind: str | None  # "standalone", "cluster" or "sentinel"; None: ask the server
    hosts: list[tuple[str, int]]
    socket_path: str | None
    master: str | None
    db: int
    tls: dict[str, Any]
    login: dict[str, str] = field(repr=False)
    sentinel_login: dict[str, str] = field(repr=False)

    def redact(self, text: str) -> str:
        for login in (self.login, self.sentinel_login):
            if password := login.get("password"):
                text = text.replace(password, "***")
        return text


def parse_address(url: str) -> Address:
    """Errors never quote the address, which may hold a password."""
    parts = _URL.fullmatch(url.strip())
    if parts is None:
        raise _wrong("it must look like redis://host:6379")
    options = dict(parse_qsl(parts["query"] or ""))
    if not options.keys() <= _OPTIONS:
        raise _wrong(f"its options can be {', '.join(sorted(_OPTIONS))}")
    if options.keys() & _TLS_OPTIONS and not parts["tls"]:
        raise _wrong("its ssl_ options need the scheme rediss://")
    options |= {
        k: unquote(parts[p])
        for k, p in (("username", "user"), ("password", "password"))
        if parts[p]
    }

    is_unix, kind = parts["scheme"] == "unix", parts["kind"]
    path = [] if is_unix else [unquote(part) for part in (parts["path"] or "").split("/") if part]
    master = path.pop(0) if kind == "sentinel" and path else None
    db = "/".join(path) or options.get("db", "0")
    if not db.isdecimal():
        raise _wrong("its path must be a database number; percent-encode / in a password")
    if kind == "cluster" and int(db):
        raise _wrong(NO_CLUSTER_DATABASES)
    default_port = 26379 if kind == "sentinel" else 6379
    hosts = [] if is_unix else [_host(host, default_port) for host in parts["hosts"].split(",")]
    return Address(
        label=f"{parts['scheme']}://{parts['hosts']}{parts['path'] or ''}",
        kind=kind,
        hosts=hosts,
        socket_path=unquote(parts["path"] or "") if is_unix else None,
        master=master,
        db=int(db),
        tls=_tls(options) if parts["tls"] else {},
        login=_login(options, ""),
        sentinel_login=_login(options, "sentinel_"),
    )


def _host(text: str, default_port: int) -> tuple[str, int]:
    host = _HOST.fullmatch(text or "localhost")
    if host is None or int(host["port"] or 0) > 65535:
        raise _wrong("each host must be NAME or NAME:PORT; percent-encode ? in a password")
    return host["v6"] or host["name"], int(host["port"] or default_port)


def _tls(options: dict[str, str]) -> dict[str, Any]:
    tls: dict[str, Any] = {key: options[key] for key in _TLS_OPTIONS & options.keys()}
    checks = options.get("ssl_check_hostname", "true").lower() not in {"false", "no", "0"}
    return tls | {"ssl": True, "ssl_check_hostname": checks}


def _login(options: dict[str, str], prefix: str) -> dict[str, str]:
    return {k: options[prefix + k] for k in ("username", "password") if prefix + k in options}


def _wrong(why: str) -> BrinkcastError:
    return BrinkcastError(f"wrong setting: redis: the address is not valid; {why}")
