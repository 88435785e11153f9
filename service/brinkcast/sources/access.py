"""Logins and TLS for a source's server, and words for a connection that fails."""

from __future__ import annotations

import os
import socket
import ssl
from pathlib import Path
from urllib.parse import unquote

from brinkcast.core.errors import BrinkcastError
from brinkcast.settings.sources import Source

# OpenSSL's codes for what only its strict checks refuse, which Python 3.13 turns on.
_STRICT_FAULTS = range(78, 94)


def login(source: Source) -> tuple[str, str | None] | None:
    """User and password. A file is read each time, so that a secret can be rotated."""
    address = source.address
    if not (user := source.username or unquote(address.username or "")):
        return None
    if source.password_file:
        return user, read_secret(source.password_file)
    if source.password:
        return user, source.password.get_secret_value()
    return user, address.password and unquote(address.password)


def read_secret(path: Path) -> str:
    try:
        secret = path.read_text("utf-8-sig").strip()
    except OSError as error:
        raise BrinkcastError(f"cannot read {path}: {error.strerror}") from None
    except UnicodeError:
        raise BrinkcastError(f"{path} is not UTF-8") from None
    if not secret or not secret.isprintable():
        raise BrinkcastError(f"{path} must hold the secret alone, on one line")
    return secret


def tls_context(source: Source) -> ssl.SSLContext | None:
    if not source.uses_tls:
        return None
    loading = "`ca_file`"
    try:
        context = ssl.create_default_context(cafile=source.ca_file)
        if source.cert_file:
            loading = "`cert_file` and `key_file`"
            # Without a password, OpenSSL would ask the terminal for that of an encrypted key.
            context.load_cert_chain(source.cert_file, source.key_file, password="")
    except ssl.SSLError:
        raise BrinkcastError(f"cannot load {loading}; use PEM with no passphrase") from None
    except OSError as error:
        raise BrinkcastError(f"cannot read {loading}: {error.strerror}") from None
    if source.insecure_skip_verify:
        context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
    return context


def unreachable(source: Source, error: BaseException) -> BrinkcastError:
    """A library's own text is left out, as it may quote the URL."""
    host = source.address.netloc.rpartition("@")[2]
    return BrinkcastError(f"cannot reach {host}: {_cause(error)}")


def _cause(error: BaseException) -> str:
    chain = [error]
    while (inner := chain[-1].__cause__ or chain[-1].__context__) and inner not in chain:
        chain.append(inner)
    for link in reversed(chain):
        if isinstance(link, ssl.SSLCertVerificationError):
            why = getattr(link, "verify_message", "unknown authority")
            fix = "check `ca_file` and the host in `url`"
            if getattr(link, "verify_code", None) in _STRICT_FAULTS:
                fix = 'Python 3.13 is strict, see "A private CA" in docs/install.md'
            return f"its certificate is not trusted ({why}); {fix}"
        if isinstance(link, ssl.SSLError):
            return (
                "TLS failed; check the scheme and port in `url`, and whether it wants `cert_file`"
            )
        if isinstance(link, socket.gaierror):
            return "its host name is not found"
        if isinstance(link, TimeoutError):
            return "no answer within `timeout`"
        if isinstance(link, OSError) and link.errno:
            return os.strerror(link.errno).lower()
    return "the connection was closed"
