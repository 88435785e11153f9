"""A series' answer to any rule, whether or not it is one of its own. Nothing is changed."""

from __future__ import annotations

from brinkcast.engine.alerts.messages import Message
from brinkcast.engine.config import SeriesConfig
from brinkcast.engine.model.relearn import learn_views
from brinkcast.engine.model.series_model import view_fields
from brinkcast.engine.series import Series
from brinkcast.settings.rules import Rule
from brinkcast_models.views.watch import Outlook, ask


def outlook(series: Series, rule: Rule) -> tuple[Outlook, Message]:
    """Also `crossed`, and those other fields of a `Crossing` that the rule's view has.

    A view that none of the series' rules has is learnt from its history, which takes a while.
    Raises HistoryNeeded if that is not at hand.
    """
    model, config = series.model, SeriesConfig(series.config.settings, (rule,))
    view, threshold = config.views[0], config.threshold(rule, model.step_ms, model.horizon)
    if view.is_plain:
        crossed = model.held is not None and rule.crossed_by(model.held)
        return ask(model.pipeline, threshold, None), {"crossed": crossed}
    total = model.views.total if model.views else None
    watch = model.views.watch_for(view, threshold) if model.views else None
    if watch is None:
        past = series.history.read()
        watch = learn_views(config, past.rows, model).watches[0]
    found = watch.outlook(threshold, model.pipeline, total)
    return found, view_fields(watch, threshold, total)
