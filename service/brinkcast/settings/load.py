"""Settings come from flags, then `BRINKCAST_*` variables, then the file."""

from __future__ import annotations

import os
import tomllib
from pathlib import Path
from typing import Any

import orjson
from pydantic import ValidationError

from brinkcast.core.errors import BrinkcastError
from brinkcast.core.text import UnknownEncoding, decode_text
from brinkcast.settings.base import explain
from brinkcast.settings.root import Settings

_PREFIX = "BRINKCAST_"
_LISTS = {"streams", "inputs", "series", "alerts", "notify", "sources", "users"}


def config_path(config: Path | None) -> Path | None:
    path = config or os.environ.get(f"{_PREFIX}CONFIG")
    return Path(path) if path else None


def load_settings(config: Path | None = None, **flags: Any) -> Settings:
    """A flag that is None was not given."""
    given = _read_file(path) if (path := config_path(config)) else {}
    given |= _read_environment()
    given |= {key: value for key, value in flags.items() if value is not None}
    try:
        return Settings.model_validate(given)
    except ValidationError as error:
        raise BrinkcastError(f"wrong setting: {explain(error)}") from None


def _read_file(path: Path) -> dict[str, Any]:
    try:
        text = decode_text(path.read_bytes())
        return tomllib.loads(text.replace("\r\n", "\n").replace("\r", "\n"))
    except OSError as error:
        raise BrinkcastError(f"cannot read the configuration {path}: {error.strerror}") from None
    except UnknownEncoding as error:
        raise BrinkcastError(f"{path}: {error}") from None
    except tomllib.TOMLDecodeError as error:
        hint = 'a line looks like step = "10s", with straight quotes and plain spaces'
        raise BrinkcastError(f"{path} is not valid TOML: {error}; {hint}") from None


def _read_environment() -> dict[str, Any]:
    """Unknown variables are left alone: Kubernetes sets BRINKCAST_PORT and its like."""
    found: dict[str, Any] = {}
    for key in Settings.model_fields:
        variable = _PREFIX + key.upper()
        if not (text := os.environ.get(variable)):
            continue
        try:
            found[key] = orjson.loads(text) if key in _LISTS and text.startswith("[") else text
        except orjson.JSONDecodeError as error:
            raise BrinkcastError(f"{variable} is not a valid JSON list: {error}") from None
    return found
