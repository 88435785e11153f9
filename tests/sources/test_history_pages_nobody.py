import time

from tests.notify.receivers import Alertmanager, Hook
from tests.sources.servers import Prometheus, prometheus_source
from tests.support.servers import until

RULE = '[[alerts]]\nname = "full"\nabove = 90\nwithin = 1\nprobability = 0.999\nkeep_firing = 0'


def test_only_what_is_wrong_now_reaches_alertmanager_and_with_its_labels(
    launch, tmp_path, request, stream, work
):
    end = int(time.time()) // 60 * 60

    def series(is_full, minutes=range(180, -1, -1)):
        return [(end - 60 * ago, 99 if is_full(ago) else 10) for ago in minutes]

    past = {
        'used{host="long-ago"}': series(lambda ago: 100 < ago < 110),
        'used{host="just-now"}': series(lambda ago: ago == 6),
        'used{host="gone"}': series(lambda ago: ago < 65, range(180, 60, -1)),
        'used{host="still",team="db"}': series(lambda ago: ago < 30),
    }
    prometheus = launch(Prometheus).give_past(past).start()
    hook, pager = Hook(), Hook()
    alertmanager = Alertmanager(tmp_path, pager)
    for ending in (hook.close, pager.close, alertmanager.kill):
        request.addfinalizer(ending)
    receivers = f'[[notify]]\nkind = "alertmanager"\nurl = "{alertmanager.url}"\n'
    receivers += f'[[notify]]\nurl = "{hook.url}"'
    work(prometheus_source(prometheus.url, "used", 'history = "4h"', RULE, receivers))

    still = "used{host=still,team=db}"
    until(lambda: still in alertmanager.active() and still in dict(hook.heard))
    assert len({a["series"] for a in stream.alerts() if a["state"] == "breached"}) == 4
    assert set(dict(hook.heard)) == set(alertmanager.active()) == {still}
    labels = alertmanager.active()[still]["labels"]
    assert (labels["host"], labels["team"], labels["alertname"]) == ("still", "db", "full")


def test_a_delay_over_max_age_mutes_nothing(launch, request, work):
    hook = Hook()
    request.addfinalizer(hook.close)
    # It passes the threshold two steps after its history, as seen 20 minutes late.
    prometheus = launch(Prometheus).start()
    query = f"10 + 89 * (time() > bool {int(time.time()) - 1200 + 2})"
    lines = 'name = "late"', 'step = "1s"', 'history = "1m"', 'delay = "20m"'
    work(prometheus_source(prometheus.url, query, *lines, RULE, f'[[notify]]\nurl = "{hook.url}"'))
    until(lambda: ("late", "breached") in hook.heard, 30, lambda: hook.heard)
