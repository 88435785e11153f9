import logging
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import pytest

from brinkcast.core.errors import BrinkcastError
from brinkcast.settings.live import LiveSettings
from brinkcast.web import callers
from brinkcast.web.routes import ROUTES
from tests.support.runs import settings_of
from tests.web import samples

USERS = """
http_token = "shared"
[[users]]
name = "kim"
token = "kims"
role = "editor"
[[users]]
name = "wall\\nscreen"
token = "walls"
"""
KIM, WALL, SHARED = ({"Authorization": f"Bearer {token}"} for token in ("kims", "walls", "shared"))


@pytest.fixture
def team(server, start_site):
    return start_site(server.url, USERS, consumes=False)


def test_a_viewer_reads_but_changes_nothing(stream, team):
    for route in ROUTES:
        if route.method != "GET":
            reply = team.call(route.method, route.path.format(name="s", id="a"), {}, WALL)
            assert (reply.status, "is a viewer" in reply.json["error"]) == (403, True)
    assert team.call("GET", "/api/series", headers=WALL).status == 200
    assert stream.redis.keys() == []


def test_every_change_is_logged_and_an_event_with_its_user(stream, team, caplog):
    caplog.set_level(logging.INFO)
    samples.list_many(stream, {"s": 0})
    team.call("POST", "/api/rules", {"name": "r", "above": 1}, KIM)
    team.call("PUT", "/api/rules/r", {"above": 2}, SHARED)
    team.call("DELETE", "/api/rules/r", None, KIM)
    team.call("DELETE", "/api/rules/r", None, KIM)  # refused, and so no change
    silence = team.call("POST", "/api/silences", {"match": "s", "for": "1h"}, SHARED).json
    team.call("DELETE", f"/api/silences/{silence['id']}", None, KIM)
    team.call("POST", "/api/series/s/reset", None, KIM)
    team.call("DELETE", "/api/series/s", None, KIM)
    team.call("DELETE", "/api/series", None, KIM, match="*")

    events = [fields for _, fields in stream.redis.xrange(stream.keys.events)]
    assert [(event["kind"], event["user"], event["series"]) for event in events] == [
        ("rule_saved", "kim", ""),
        ("rule_saved", "", ""),
        ("rule_deleted", "kim", ""),
        ("silence_created", "", ""),
        ("silence_ended", "kim", ""),
        ("series_reset", "kim", "s"),
        ("series_deleted", "kim", "s"),
        ("series_deleted", "kim", ""),
    ]
    assert events[1]["detail"] == "changed the rule 'r': above from 1.0 to 2.0"
    lines = [r.getMessage() for r in caplog.records if r.name == "brinkcast.web.changes"]
    for line, event in zip(lines, events, strict=True):
        who = "user 'kim'" if event["user"] else "somebody"
        assert line == f"{who} at 127.0.0.1 {event['detail']}"
    listed = team.call("GET", "/api/silences", headers=WALL).json
    assert listed["silences"] == []
    assert [(s["id"], s["ended_by"]) for s in listed["ended"]] == [(silence["id"], "kim")]


def test_a_change_whose_event_cannot_be_added_says_so_in_the_log(stream, team, caplog):
    stream.redis.set(stream.keys.events, "in the way")
    assert team.call("POST", "/api/silences", {"match": "s", "for": "1h"}, KIM).status == 201
    assert "cannot add the event that user 'kim' made silence" in caplog.text


def test_a_session_stands_in_for_its_token_until_either_ends(server, start_site, team, monkeypatch):
    def ask(site, secret):
        return site.call("GET", "/api/session", headers={"Authorization": f"Bearer {secret}"})

    mine = ask(team, "walls").json
    session, other_worker = mine["session"], start_site(server.url, USERS, consumes=False)
    assert (mine["user"], mine["role"]) == ("wall\nscreen", "viewer")
    assert ask(other_worker, session).json == mine  # which does not prolong it
    assert ask(team, session.replace("session.", "session.9")).status == 401
    other_worker.reload(USERS.replace("walls", "new"))
    assert ask(other_worker, session).status == 401
    monkeypatch.setattr(callers, "_now_ms", lambda: 1000 * (time.time() + 31 * 86_400))
    assert ask(team, session).status == 401


def test_a_reload_reads_tokens_again_and_never_opens_the_door(server, start_site, tmp_path, caplog):
    secret = tmp_path / "token"
    config = f'[[users]]\nname = "kim"\ntoken_file = "{secret}"'
    with pytest.raises(BrinkcastError, match="the token of user 'kim': cannot read"):
        callers.Callers(LiveSettings(settings_of(config)))
    secret.write_text("kims\n")
    site = start_site(server.url, config, consumes=False)

    def statuses():
        return [site.call("GET", "/api/rules", headers=h).status for h in (KIM, WALL, {})]

    assert statuses() == [200, 401, 401]
    secret.write_text("walls")
    site.reload(config)
    assert statuses() == [401, 200, 401]
    secret.unlink()
    site.reload(config)
    assert statuses() == [401, 401, 401]
    assert "locked out" in caplog.text
    site.reload("")
    assert statuses() == [401, 401, 401]


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (('"walls"', '"kims"'), "share a token"),
        (('"walls"', '"shared"'), "has the `http_token`"),
        (('"walls"', '" "'), "one line of text"),
        (('token = "walls"', ""), "either a `token` or a `token_file`"),
        (("wall\\nscreen", "kim"), "2 users are called 'kim'"),
        (("editor", "admin"), "'viewer' or 'editor'"),
    ],
)
def test_users_who_cannot_be_told_apart_are_refused(change, cause):
    with pytest.raises(ValueError, match=cause):
        settings_of(USERS.replace(*change))


def test_an_edit_of_an_outdated_rule_is_refused(server, start_site):
    site = start_site(server.url, 'streams = ["a", "b"]', consumes=False)
    site.call("POST", "/api/rules", {"name": "r", "above": 1})
    read = {"If-Match": f'"{site.get("/api/rules")["rules"][0]["version"]}"'}
    first = site.call("PUT", "/api/rules/r", {"above": 2}, read)
    assert first.status == 200
    assert site.call("PUT", "/api/rules/r", {"above": 3}, read).status == 412
    assert site.call("DELETE", "/api/rules/r", None, read).status == 412
    assert [site.get("/api/rules", stream=s)["rules"][0]["rule"]["above"] for s in "ab"] == [2, 2]
    latest = {"If-Match": f"W/{first.headers['ETag']}"}
    assert site.call("DELETE", "/api/rules/r", None, latest).status == 204
    assert site.call("PUT", "/api/rules/r", {"above": 3}, latest).status == 412
    assert site.call("PUT", "/api/rules/r", {"above": 3}).json["replaced"] is None
    assert site.call("PUT", "/api/rules/r", {"above": 4}).json["replaced"]["above"] == 3


def test_of_edits_made_at_the_same_moment_none_is_lost_unseen(server, start_site):
    site = start_site(server.url, consumes=False)
    version = site.call("PUT", "/api/rules/r", {"above": 0}).headers["ETag"]

    def race(thresholds, headers):
        with ThreadPoolExecutor(len(thresholds)) as pool:
            put = partial(site.call, "PUT", "/api/rules/r", headers=headers)
            return list(pool.map(put, ({"above": above} for above in thresholds)))

    assert sorted(r.status for r in race(range(1, 9), {"If-Match": version})) == [200] + 7 * [412]
    replaced = [reply.json["replaced"]["above"] for reply in race(range(10, 18), {})]
    assert len(set(replaced)) == 8
