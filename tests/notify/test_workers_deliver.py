"""Real workers, from readings to receivers."""

import ssl
import threading

import trustme

from tests.notify.owner import DAY, now_ms
from tests.sources.servers import Prometheus, prometheus_source
from tests.support.servers import until
from tests.web.site import Site

RULE = """
[[series]]
step = "1s"
stale_after = "off"
[[alerts]]
name = "hot"
above = 90
keep_firing = "0s"
labels = { severity = "page" }
"""


def readings(series, values, age_ms=0):
    first_ms = now_ms() - age_ms - 1000 * len(values)
    return [(series, first_ms + 1000 * n, value) for n, value in enumerate(values)]


def test_live_alerts_page_and_replayed_ones_do_not(
    serve, server, stream, start_hook, alertmanager, tmp_path
):
    authority, context = trustme.CA(), ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    authority.issue_cert("127.0.0.1").configure_cert(context)
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    hook = start_hook(tls=context)
    stream.send(readings("replay", [50, 95, 50, 50, 95], DAY))
    stream.send(readings("backlog", [50, 95], DAY) + readings("backlog", [96]))
    config = f'{RULE}[[notify]]\nurl = "{hook.url}"\n'
    config += f'[[notify]]\nkind = "alertmanager"\nurl = "{alertmanager.url}"\n'
    worker = serve(server.url, config, SSL_CERT_FILE=str(tmp_path / "ca.pem")).wait_ready()

    assert hook.await_series("backlog", "breached") == [("backlog", "breached")]
    assert hook.accepted[0]["text"] == "[hot] backlog has gone above 90; now 96."
    stream.send(readings("live", [50, 95, 50]))
    assert hook.await_series("live", "resolved")[1:] == [("live", "breached"), ("live", "resolved")]
    until(lambda: alertmanager.active().keys() == {"backlog"})
    assert alertmanager.active()["backlog"]["labels"]["severity"] == "page"
    counted = 'brinkcast_notifications_total{receiver="webhook",stream="sensors"} 3.0'
    until(lambda: counted in worker.get("/metrics")[1])
    assert worker.stop() == 0
    assert worker.log().count("WARNING") == worker.log().count("WARNING alert ")
    assert "ERROR" not in worker.log()


def test_a_rule_with_a_view_pages_only_for_what_it_counts(work, server, stream, start_hook):
    hook = start_hook()
    config = RULE.replace("above = 90", 'above = 90\nlasting = "5s"')
    config += '[[alerts]]\nname = "jump"\nmatch = "oven"\nabove = 60\nchange_in = "2s"\n'
    work(server.url, f'{config}[[notify]]\nurl = "{hook.url}"')
    until(lambda: server.redis.exists(stream.keys.notified))
    stream.send(readings("door", [50, 95, 95, 95, 50, 50]) + readings("oven", [10, 10, 40, 80]))
    stream.send(readings("fire", [50, *[95] * 6]))
    assert hook.await_series("fire", "breached") == [("oven", "breached"), ("fire", "breached")]
    oven, fire = hook.accepted
    assert (oven["change"], fire["lasting_ms"]) == (70, 5000)
    assert oven["text"] == "[jump] oven has risen by more than 60 in 2s; now 80, up 70 in 2s."
    assert fire["text"] == "[hot] fire has stayed above 90 for 5s; now 95."


def test_a_kill_in_mid_request_loses_nothing(serve, server, stream, start_hook, cleanup):
    hanging, killed = threading.Event(), threading.Event()
    cleanup(killed.set)

    def hang_at_the_third(body):
        if body["series"] == "s2" and not hanging.is_set():
            hanging.set()
            return killed.wait() and 503
        return 200

    hook = start_hook(hang_at_the_third)
    config = f'{RULE}[[notify]]\nurl = "{hook.url}"\ntimeout = "1h"\n'
    owner = serve(server.url, config).wait_ready()
    until(lambda: server.redis.exists(stream.keys.notified))
    for n in range(10):
        stream.send(readings(f"s{n}", [50, 95, 50]))
        if n == 2:
            until(hanging.is_set)
    stream.drain()  # ingestion does not wait for the receiver
    assert len(hook.heard) == 4

    serve(server.url, config).wait_ready()
    owner.kill()
    killed.set()
    assert hook.await_series("s9", "resolved") == [
        (alert["series"], alert["state"]) for alert in stream.alerts()
    ]
    assert len(hook.heard) == 20


def test_a_silence_outlasts_the_worker_and_hides_nothing_from_the_streams(
    server, stream, hook, cleanup
):
    config = f'{RULE}[[notify]]\nurl = "{hook.url}"\n'
    first = Site(server.url, config)
    cleanup(first.stop)
    until(lambda: server.redis.exists(stream.keys.notified))
    silence = first.call("POST", "/api/silences", {"match": "pump-*", "for": "1h"}).json
    first.stop()

    site = Site(server.url, config)
    cleanup(site.stop)
    stream.send(readings("pump-over", [50, 95, 50]) + readings("pump-open", [50, 95]))
    stream.send(readings("fan", [50, 95]))
    assert hook.await_series("fan", "breached") == [("fan", "breached")]
    assert len(stream.alerts()) == 4

    site.call("DELETE", f"/api/silences/{silence['id']}")
    assert hook.await_series("pump-open", "breached")[1:] == [("pump-open", "breached")]
    page = hook.accepted[1]
    assert page["url"] == f"{site.http}/#alert={page['id']}&series=pump-open"


def test_a_sources_history_pages_nobody_however_recent(server, stream, hook, cleanup, tmp_path):
    end = now_ms() // 1000
    times = range(end - 300, end + 1, 10)
    prometheus = Prometheus(tmp_path / "prometheus").give_past(
        {
            'heat{host="over"}': [(at, 95 if at == times[-12] else 50) for at in times],
            'heat{host="still"}': [(at, 95 if at >= times[-12] else 50) for at in times],
        }
    )
    cleanup(prometheus.kill)
    source = prometheus_source(prometheus.start().url, "heat", 'step = "1s"', 'history = "4m"')
    cleanup(Site(server.url, f'{RULE}[[notify]]\nurl = "{hook.url}"\n{source}').stop)

    still = "heat{host=still}"
    assert hook.await_series(still, "breached") == [(still, "breached")]
    assert hook.accepted[0]["labels"] == {"host": "still", "severity": "page"}
    assert ("heat{host=over}", "breached") in [(a["series"], a["state"]) for a in stream.alerts()]
