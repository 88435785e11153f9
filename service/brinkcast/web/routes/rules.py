"""/api/rules"""

from __future__ import annotations

import asyncio
import logging
from contextlib import suppress
from functools import wraps
from typing import Any

import orjson
from aiohttp import web

from brinkcast.configuration.checks.rules import check_rules
from brinkcast.configuration.checks.service import check_routing
from brinkcast.core.limits import check_utf8, quote
from brinkcast.settings.root import Settings
from brinkcast.settings.rules import Rule
from brinkcast.store import control
from brinkcast.web.changes import record_change
from brinkcast.web.routing import Handler, Refusal, Route, json_body, name_in, reply
from brinkcast.web.schemas import Filter, ListedRule, Named, NewRule, RuleList, SavedRule
from brinkcast.web.stored_rule import StoredRule, version_of
from brinkcast.web.streams import STREAMS, Streams

log = logging.getLogger(__name__)


def _retried(handler: Handler) -> Handler:
    """A change that another overtook starts again, and is judged by the rule as it then is."""

    @wraps(handler)
    async def retrying(request: web.Request, query: Any) -> web.StreamResponse:
        while True:
            with suppress(control.RuleChanged):
                return await handler(request, query)

    return retrying


async def list_rules(request: web.Request, query: Filter) -> web.Response:
    """The rules of the configuration file, then those created here.

    With `series`, only those that apply to it, and with its own thresholds from any table.
    """
    streams, rules = request.app[STREAMS], []
    for each in (await all_rules(streams, query.stream)).values():
        if own := each.rule.for_series(query.series) if query.series else each.rule:
            own = own.model_copy(update={"thresholds": each.rule.thresholds})
            unit = streams.settings.describe(query.series or _example_of(own)).unit
            rules.append(each.model_copy(update={"rule": own, "unit": unit}))
    return reply(RuleList(rules=rules))


def _example_of(rule: Rule) -> str:
    """A name like those of its series, to find their unit by."""
    return next(iter(rule.rows), rule.match.replace("*", ""))


@_retried
async def create_rule(request: web.Request, _: None) -> web.Response:
    """Create a rule. Its name must be free, unless it is the very same rule."""
    streams = request.app[STREAMS]
    rule = _checked(await _fields(request), streams.settings)
    stored = await StoredRule.read(streams, rule.name)
    if stored.rule not in (None, rule):
        raise Refusal(409, f"another rule is called {quote(rule.name)}; choose another name")
    return await _save(request, stored, rule, 201)


@_retried
async def replace_rule(request: web.Request, query: Named) -> web.Response:
    """Create a rule, or replace it. With If-Match, only if it still has that `version`."""
    streams, name, fields = request.app[STREAMS], name_in(request, query), await _fields(request)
    if fields.setdefault("name", name) != name:
        raise Refusal(400, "the `name` in the body differs from the one in the address")
    rule = _checked(fields, streams.settings)
    stored = await StoredRule.read(streams, name)
    _check_version(request, stored)
    return await _save(request, stored, rule, 200)


@_retried
async def delete_rule(request: web.Request, query: Named) -> web.Response:
    """Delete a rule, and resolve its alerts. With If-Match, only if it still has that `version`."""
    streams, name = request.app[STREAMS], name_in(request, query)
    check_utf8(name, "the name")
    _refuse_if_in_file(name, streams.settings)
    stored = await StoredRule.read(streams, name)
    if not stored.data:
        raise Refusal(404, f"there is no rule {quote(name)}")
    _check_version(request, stored)
    await stored.delete()
    detail = f"deleted the rule {name!r}: {_settings_of(stored.rule)}"
    await record_change(request, "rule_deleted", detail)
    return web.Response(status=204)


def _check_version(request: web.Request, stored: StoredRule) -> None:
    if (header := request.headers.get("If-Match")) is None:
        return
    if stored.rule is None:
        raise Refusal(412, f"the rule {quote(stored.name)} was deleted after you read it")
    # A proxy that compresses replies marks their tags as weak.
    given = {tag.strip().removeprefix("W/").strip('"') for tag in header.split(",")}
    if given.isdisjoint({"*", version_of(stored.rule)}):
        raise Refusal(412, f"the rule {quote(stored.name)} was changed after you read it")


async def all_rules(streams: Streams, stream: str | None = None) -> dict[str, ListedRule]:
    everywhere = list(streams.settings.streams)
    listed = {
        rule.name: ListedRule.model_construct(rule=rule, source="file", streams=everywhere)
        for rule in streams.settings.alerts
    }
    for keys, rules in (await streams.ask(control.saved_rules, stream)).items():
        for rule in rules:
            if rule.name not in listed:
                listed[rule.name] = ListedRule.model_construct(
                    rule=rule, source="http", streams=[], version=version_of(rule)
                )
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


async def _save(request: web.Request, stored: StoredRule, rule: Rule, status: int) -> web.Response:
    await stored.replace(rule)
    await record_change(request, "rule_saved", _describe_saving(stored.rule, rule))
    settings = request.app[STREAMS].settings
    warnings = await asyncio.to_thread(
        lambda: [*check_rules(settings, [rule]), *check_routing(settings, rule)]
    )
    for warning in warnings:
        log.warning("%s", warning)
    saved = SavedRule(
        rule=rule,
        source="http",
        streams=list(settings.streams),
        version=version_of(rule),
        warnings=warnings,
        replaced=None if stored.rule == rule else stored.rule,
    )
    response = reply(saved, status)
    response.etag = saved.version
    return response


def _describe_saving(old: Rule | None, new: Rule) -> str:
    if old is None:
        return f"created the rule {new.name!r}: {_settings_of(new)}"
    was, now = old.model_dump(mode="json"), new.model_dump(mode="json")
    changes = [
        f"{key} from {_json(was[key])} to {_json(now[key])}" for key in now if was[key] != now[key]
    ]
    return f"changed the rule {new.name!r}: {', '.join(changes) or 'saved as it was'}"


def _settings_of(rule: Rule | None) -> str:
    """As the body that would create it again."""
    return rule.model_dump_json(exclude_defaults=True) if rule else "it could not be read"


def _json(value: object) -> str:
    return orjson.dumps(value).decode()


ROUTES = [
    Route("GET", "/api/rules", list_rules, Filter, reply=RuleList),
    Route("POST", "/api/rules", create_rule, body=NewRule, reply=SavedRule, status=201),
    Route("PUT", "/api/rules/{name}", replace_rule, Named, NewRule, SavedRule),
    Route("DELETE", "/api/rules/{name}", delete_rule, Named, status=204),
]
