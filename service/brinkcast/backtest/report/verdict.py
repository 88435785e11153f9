"""Can I trust this alert? The answer, from what its user would have lived through."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

from brinkcast.backtest.report.sentences import lower_threshold
from brinkcast.backtest.score.results import AlertScores, RuleScores
from brinkcast.backtest.words import counted, duration, number, percent

_FEWEST_CASES = 5
_MOST, _HALF, _NOTABLE = 0.75, 0.5, 0.1
_LAST_MOMENT = 0.2  # of `within`
_FEWEST_PROBABILITIES = 30
_TOLERANCE = 0.1  # between what was said and what came true
_WORST_FIRST = ("poor", "mixed", "good", "unknown")


@dataclass(frozen=True)
class Verdict:
    grade: str
    headline: str
    reasons: list[str]

    @property
    def rank(self) -> int:
        return _WORST_FIRST.index(self.grade)


def verdict(rule: RuleScores) -> Verdict:
    if not rule.watched_ms:
        return Verdict("unknown", "Cannot tell: the rule never had a probability.", [])
    grade, headline = _grade(rule)
    if rule.lower_threshold.does_as_well:
        headline += " A plain threshold does as well."
    return Verdict(grade, headline, [*_record(rule), *_calibration(rule), *_rivals(rule)])


def _grade(rule: RuleScores) -> tuple[str, str]:
    alerts = rule.alerts
    incidents = alerts.caught + alerts.missed + alerts.hidden  # a relapse needs no second message
    # A warning that somebody acted on ends just as a false one does. One that stays is wrong.
    wrong = alerts.overdue if rule.unattended else alerts.wrong
    warnings = alerts.caught + wrong
    noisy = warnings >= _FEWEST_CASES and alerts.caught < _HALF * warnings
    holds_open = alerts.held_open > _NOTABLE * alerts.caught
    if alerts.open_share > _MOST:
        return "poor", "Not as it stands: it is open nearly all the time."
    if incidents < _FEWEST_CASES and noisy:
        return "poor", "Not as it stands: most of its warnings were false."
    if incidents >= _FEWEST_CASES and alerts.caught < _HALF * incidents:
        return "poor", "Not as an early warning: most incidents came unannounced."
    if holds_open and alerts.held_open > max(alerts.caught, 1):
        return "poor", "Not as it stands: it kept healthy series firing."
    if not rule.incidents:
        return "unknown", "Cannot tell: there was no incident to warn of."
    if incidents < _FEWEST_CASES:
        return "unknown", "Too few separate incidents to be sure."
    if noisy:
        return "mixed", "Partly: it caught most incidents, but most of its warnings were false."
    if alerts.caught < _MOST * incidents:
        return "mixed", "Partly: a good share of the incidents came unannounced."
    if alerts.open_share > _HALF:
        return "mixed", "Partly: it warned ahead, but it is open most of the time."
    if holds_open:
        return "mixed", "Partly: it warned ahead, but it kept healthy series firing."
    if alerts.warning_share < _LAST_MOMENT:
        return "mixed", "Partly: it warned, but only at the last moment."
    if alerts.caught < _MOST * warnings:
        return "mixed", "Mostly: it warned ahead, with some false alarms."
    if wrong != alerts.wrong:
        return "good", "Yes, if somebody stepped in after the warnings that came to nothing."
    return "good", "Yes, on this history: it warned ahead and was seldom wrong."


def _record(rule: RuleScores) -> Iterator[str]:
    alerts = rule.alerts
    if rule.incidents:
        yield f"Of {counted(rule.incidents, 'incident')}, it {_catches(alerts)}."
    if relapses := alerts.already_open - alerts.hidden:
        yield f"Not held against it: {counted(relapses, 'relapse')} while its alert was still open."
    if alerts.hidden:
        cases = counted(alerts.hidden, "case")
        yield f"In {cases} it was still open from an earlier one, so nobody was told."
    if rule.warm_up_incidents:
        yield f"Not counted: {counted(rule.warm_up_incidents, 'incident')} during warm-up."
    rate = ""
    if alerts.false_alarms:
        each = " for each series" if rule.series > 1 else ""
        rate = f" ({number(alerts.false_alarms_per_day, 2)} a day{each})"
    yield f"It raised {_false_alarms(rule, alerts)}{rate}."
    if alerts.undecided:
        overdue = f", {alerts.overdue:,} for longer than it looks ahead" if alerts.overdue else ""
        yield f"Still firing at the end: {counted(alerts.undecided, 'alert')}{overdue}."
    if alerts.held_open:
        held = counted(alerts.held_open, "series")
        yield f"It was open for over a quarter of the time on {held} with no incident."
    if alerts.longest_unmet_ms:
        yield f"Its longest alert with no crossing lasted {duration(alerts.longest_unmet_ms)}."
    if rule.unattended:
        yield (
            "It gives the chance if nobody steps in. Somebody may have, so a warning that ended "
            "with no crossing is not held against it, or against its probabilities."
        )
    if alerts.open_share >= _NOTABLE:
        yield f"It was open for {percent(alerts.open_share)} of the time outside incidents."


def _false_alarms(rule: RuleScores, alerts: AlertScores) -> str:
    if rule.unattended:
        return f"{counted(alerts.false_alarms, 'warning')} that no crossing followed"
    return counted(alerts.false_alarms, "false alarm")


def _catches(alerts: AlertScores) -> str:
    ahead = f", typically {duration(alerts.median_warning_ms)} ahead," if alerts.caught else ""
    return f"caught {alerts.caught:,}{ahead} and missed {alerts.missed:,}"


def _calibration(rule: RuleScores) -> Iterator[str]:
    likely = [b for b in rule.reliability if b.at_least >= _HALF]
    count = sum(b.forecasts for b in likely)
    if count >= _FEWEST_PROBABILITIES:
        said = sum(b.said * b.forecasts for b in likely) / count
        happened = sum(b.happened * b.forecasts for b in likely) / count
        if rule.unattended and said > happened:
            return
        side = "high" if said > happened else "low"
        off = f", so these probabilities ran {side}" if abs(said - happened) > _TOLERANCE else ""
        yield (
            f"When it called a crossing likely, it said {percent(said)} on average, "
            f"and {percent(happened)} came true{off}."
        )


def _rivals(rule: RuleScores) -> Iterator[str]:
    def record(alerts: AlertScores) -> str:
        did = f"{_catches(alerts)}, with" if rule.incidents else "raised"
        return f"{did} {_false_alarms(rule, alerts)}"

    yield f"{lower_threshold(rule)}, chosen in hindsight, {record(rule.lower_threshold.alerts)}."
    yield f"A straight-line rule {record(rule.straight_line)}."
