"""An alert message on its way to one receiver."""

from __future__ import annotations

import orjson
from pydantic import Field

from brinkcast.core.messages import AlertMessage
from brinkcast.settings.descriptions import Description
from brinkcast.store.acknowledgements import Acknowledgement


class Notification(AlertMessage):
    """A field that is not set is neither stored nor sent."""

    source: str | None = None  # whose outage this is
    problem: str | None = None  # the cause of that outage
    reminder: bool = False

    # These are looked up when it is sent, and never queued.
    about: Description = Field(Description(), exclude=True)
    acknowledged: Acknowledgement | None = None

    @property
    def subject(self) -> bytes:
        """What it is about. A subject has one open episode at a time."""
        # A late episode may come and go while a live one of the same rule is open.
        kind = ["late"] if self.late else ["source"] if self.source else []
        return orjson.dumps([self.series, self.rule, *kind])
