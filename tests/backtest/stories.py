"""A rule's history as text, a character a minute.

X is a breach, ? has no probability yet, a dot has 0, and a digit is tenths of probability.
"""

import io

import numpy as np

from brinkcast.backtest.run.spool import Spool
from brinkcast.backtest.run.timeline import NO_DEADLINE, Timeline, empty_rows
from brinkcast.backtest.score.findings import Trial, score_rule
from brinkcast.backtest.score.replay import Subject
from brinkcast.backtest.score.rules import add_lower_threshold, replay_rule
from brinkcast.settings.rules import Rule
from brinkcast_models.views.view import View
from tests.support.runs import MINUTE_MS

CALM = "." * 8
CAUGHT, MISSED, FALSE = f"99X{CALM}", f"X{CALM}", f"9{CALM}"
_PROBABILITIES = {"?": np.nan, "X": 1.0, ".": 0.0} | {str(d): d / 10 for d in range(10)}


def rows_of(story, values=None):
    rows = empty_rows(len(story), 1)
    rows["reading"] = rows["position"] = np.arange(len(story))
    rows["time_ms"] = rows["elapsed_ms"] = (rows["position"] + 1) * MINUTE_MS
    rows["steps"], rows["step_ms"], rows["within"] = 1, MINUTE_MS, 3
    rows["value"] = [2.0 * (c == "X") for c in story] if values is None else values
    rows["signal"] = rows["low"] = rows["high"] = rows["value"][:, None]
    rows["kept"], rows["deadline_ms"] = True, NO_DEADLINE
    rows["probability"][:, 0] = [_PROBABILITIES[c] for c in story]
    return rows


def subject_of(rows, block=10**6, **rule):
    timeline = Timeline(Spool(io.BytesIO()), 1)
    for start in range(0, len(rows), block):
        timeline.append(rows[start : start + block])
        timeline.flush()
    return Subject(Rule.model_validate({"above": 1.0, **rule}), View(), 0, timeline, range(10**9))


def score(story, limits=(), rival=False, **choices):
    """`story` may be rows, or a list with one of either for each series."""
    stories = story if isinstance(story, list) else [story]
    series = [rows_of(each) if isinstance(each, str) else each for each in stories]
    results = [replay_rule(subject_of(rows, **choices), limits) for rows in series]
    return score_rule([*map(Trial, add_lower_threshold(results) if rival else results)])
