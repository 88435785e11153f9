"""A line in the log for each alert that was committed, short of a flood."""

from __future__ import annotations

import logging
import time
from collections import Counter

from brinkcast.core.keys import Keys
from brinkcast.core.messages import AlertMessage
from brinkcast.engine.alerts.episode import RESOLVED
from brinkcast.store.batch import Batch
from brinkcast.wording.alerts import describe

log = logging.getLogger(__name__)

_PERIOD_S = 30.0
# Lines in a period. They are counted apart, so that a loaded file does not hide a live alert.
_MOST = {"live": 100, "loaded": 5}


class AlertLog:
    def __init__(self, keys: Keys) -> None:
        self._keys = keys
        self._counts: Counter[str] = Counter()
        self._ends_at = 0.0

    def write(self, batch: Batch) -> None:
        for alert in batch.alert_messages():
            self.tick()
            source = "loaded" if (alert["id"], alert["state"]) in batch.loaded_alerts else "live"
            self._counts[source] += 1
            if self._counts[source] <= _MOST[source]:
                is_news = source == "live" and alert["state"] != RESOLVED
                log.log(
                    logging.WARNING if is_news else logging.INFO,
                    "alert %s %s%s: %s",
                    alert["id"],
                    alert["state"],
                    " in loaded history" if source == "loaded" else "",
                    describe(AlertMessage.model_validate(alert)),
                )

    def tick(self) -> None:
        """Once a period has ended, say how many alerts it left out."""
        if (now := time.monotonic()) < self._ends_at:
            return
        for source, count in self._counts.items():
            if (more := count - _MOST[source]) > 0:
                log.info("%d more alerts on %s readings are in %s", more, source, self._keys.alerts)
        self._ends_at = now + _PERIOD_S
        self._counts.clear()
