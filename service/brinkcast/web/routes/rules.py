"""/api/rules"""

from __future__ import annotations

import asyncio
import logging
from typing import Any

import orjson
from aiohttp import web

from brinkcast.configuration.checks.rules import check_rules
from brinkcast.configuration.checks.service import check_routing
from brinkcast.core.limits import check_utf8, quote
from brinkcast.settings.root import Settings
from brinkcast.settings.rules import Rule
from brinkcast.store import control
from brinkcast.web.routing import Refusal, Route, json_body, name_in, reply
from brinkcast.web.schemas import Filter, ListedRule, Named, NewRule, RuleList, SavedRule
from brinkcast.web.streams import STREAMS, Streams

log = logging.getLogger(__name__)


async def list_rules(request: web.Request, query: Filter) -> web.Response:
    """The rules of the configuration file, then those created here.

    With `series`, only those that apply to it, and with its own thresholds from any table.
    """
    listed = await _all_rules(request.app[STREAMS], query.stream)
    if not query.series:
        return reply(RuleList(rules=list(listed.values())))
    rules = []
    for each in listed.values():
        if own := each.rule.for_series(query.series):
            own = own.model_copy(update={"thresholds": each.rule.thresholds})
            rules.append(each.model_copy(update={"rule": own}))
    return reply(RuleList(rules=rules))


async def create_rule(request: web.Request, _: None) -> web.Response:
    """Create a rule. Its name must be free, unless it is the very same rule."""
    streams = request.app[STREAMS]
    rule = _checked(await _fields(request), streams.settings)
    if (taken := (await _all_rules(streams)).get(rule.name)) and taken.rule != rule:
        raise Refusal(409, f"another rule is called {quote(rule.name)}; choose another name")
    return await _save(streams, rule, 201)


async def replace_rule(request: web.Request, query: Named) -> web.Response:
    """Create a rule, or replace the one with this name."""
    streams, name, fields = request.app[STREAMS], name_in(request, query), await _fields(request)
    if fields.setdefault("name", name) != name:
        raise Refusal(400, "the `name` in the body differs from the one in the address")
    return await _save(streams, _checked(fields, streams.settings), 200)


async def delete_rule(request: web.Request, query: Named) -> web.Response:
    """Delete a rule, and resolve its alerts."""
    streams, name = request.app[STREAMS], name_in(request, query)
    check_utf8(name, "the name")
    _refuse_if_in_file(name, streams.settings)
    deleted = await streams.ask(lambda redis, keys: control.delete_rule(redis, keys, name))
    if not any(deleted.values()):
        raise Refusal(404, f"there is no rule {quote(name)}")
    return web.Response(status=204)


async def _all_rules(streams: Streams, stream: str | None = None) -> dict[str, ListedRule]:
    everywhere = list(streams.settings.streams)
    listed = {
        rule.name: ListedRule.model_construct(rule=rule, source="file", streams=everywhere)
        for rule in streams.settings.alerts
    }
    for keys, rules in (await streams.ask(control.saved_rules, stream)).items():
        for rule in rules:
            if rule.name not in listed:
                listed[rule.name] = ListedRule.model_construct(rule=rule, source="http", streams=[])
            if listed[rule.name].source == "http":
                listed[rule.name].streams.append(keys.stream)
    return listed


async def _fields(request: web.Request) -> dict[str, Any]:
    try:
        fields = orjson.loads(await json_body(request))
    except orjson.JSONDecodeError as error:
        raise Refusal(400, f"the body is not JSON: {error}") from None
    if not isinstance(fields, dict):
        raise Refusal(400, 'send an object such as {"name": "hot", "match": "*", "above": 90}')
    return fields


def _checked(fields: dict[str, Any], settings: Settings) -> Rule:
    new = NewRule.model_validate(fields)
    _refuse_if_in_file(new.name, settings)
    return new.as_rule()


def _refuse_if_in_file(name: str, settings: Settings) -> None:
    if any(rule.name == name for rule in settings.alerts):
        raise Refusal(409, f"the rule {quote(name)} is in the configuration file; change it there")


async def _save(streams: Streams, rule: Rule, status: int) -> web.Response:
    await streams.ask(lambda redis, keys: control.save_rule(redis, keys, rule))
    settings = streams.settings
    warnings = await asyncio.to_thread(
        lambda: [*check_rules(settings, [rule]), *check_routing(settings, rule)]
    )
    for warning in warnings:
        log.warning("%s", warning)
    saved = SavedRule(rule=rule, source="http", streams=list(settings.streams), warnings=warnings)
    return reply(saved, status)


ROUTES = [
    Route("GET", "/api/rules", list_rules, Filter, reply=RuleList),
    Route("POST", "/api/rules", create_rule, body=NewRule, reply=SavedRule, status=201),
    Route("PUT", "/api/rules/{name}", replace_rule, Named, NewRule, SavedRule),
    Route("DELETE", "/api/rules/{name}", delete_rule, Named, status=204),
]
