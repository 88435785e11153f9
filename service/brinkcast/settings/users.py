"""Who may use the API and the dashboard: a `[[users]]` table."""

from __future__ import annotations

from collections import Counter
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, SecretStr, field_validator, model_validator

from brinkcast.settings.base import Section

Role = Literal["viewer", "editor"]


class User(Section):
    name: str = Field(min_length=1, max_length=256)
    token: SecretStr | None = None
    token_file: Path | None = None
    role: Role = "viewer"

    @field_validator("token")
    @classmethod
    def _fits_a_header(cls, token: SecretStr | None) -> SecretStr | None:
        if token is None:
            return None
        text = token.get_secret_value().strip()
        if not text or not text.isprintable():
            raise ValueError("must be one line of text; `openssl rand -hex 16` makes a good one")
        return SecretStr(text)

    @model_validator(mode="after")
    def _has_one_token(self) -> Self:
        if (self.token is None) == (self.token_file is None):
            raise ValueError(f"give {self.name!r} either a `token` or a `token_file`")
        return self


def _told_apart(users: tuple[User, ...]) -> tuple[User, ...]:
    for name, count in Counter(user.name for user in users).items():
        if count > 1:
            raise ValueError(f"{count} users are called {name!r}; give each its own `name`")
    holders: dict[SecretStr | Path | None, User] = {}
    for user in users:
        if (first := holders.setdefault(user.token or user.token_file, user)) is not user:
            raise ValueError(f"{first.name!r} and {user.name!r} share a token; give each its own")
    return users


Users = Annotated[tuple[User, ...], AfterValidator(_told_apart)]
