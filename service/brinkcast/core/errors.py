"""Errors that users can act on."""


class BrinkcastError(Exception):
    """Its text names the cause and, where there is one, the fix. Shown without a traceback."""


class Unusable(BrinkcastError):
    """A reading that cannot be used. `kind` comes from a small fixed set, so it can be a label."""

    def __init__(self, kind: str, detail: str) -> None:
        super().__init__(f"{kind}: {detail}")
        self.kind = kind
