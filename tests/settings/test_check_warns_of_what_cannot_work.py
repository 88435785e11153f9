import subprocess
from fnmatch import fnmatchcase
from itertools import product

import pytest
from hypothesis import given
from hypothesis import strategies as st

from brinkcast.configuration.checks import check_settings
from brinkcast.configuration.checks.globs import are_disjoint, examples, is_covered
from tests.support.runs import settings_of
from tests.support.service import BRINKCAST, environment
from tests.test_the_manual_is_true import PAGES, blocks

PROMETHEUS = '{kind = "prometheus", url = "http://127.0.0.1:1", query = "free", step = "5m"}'
HOOK = 'url = "http://127.0.0.1:1"'


def warnings(series="", rule="above = 90", more=""):
    return check_settings(settings_of(f"series = [{{{series}}}]\nalerts = [{{{rule}}}]\n{more}"))


@pytest.mark.parametrize(
    ("series", "rule", "said"),
    [
        ("max = 100", "above = 100", "`above` (100) is not under the series' `max` (100)"),
        ("min = 0", "below = 0", "`below` (0) is not over the series' `min` (0)"),
        ("min = 0", "above = -1", "every reading breaches"),
        ("max = 1", "below = 2", "every reading breaches"),
        ('transforms = ["log"]', "below = 0", "'log' allows, so it can give no warning"),
        ('transforms = ["log"]', "above = 0", "every reading breaches"),
        ("", 'above = 1, within = "5m", for = "5m"', "`for` (5m) is not shorter than `within`"),
        ('step = "1m"', 'above = 1, within = 3, for = "4m"', "`within` (3m)"),
        ('step = "1s"', 'above = 1, for = "1m"', "the horizon (24s)"),
        ('horizon = "1h"', 'above = 1, for = "2h"', "the horizon (1h)"),
        ('step = "1h"', 'above = 1, within = "5m"', "`within` (5m) is under a step (1h)"),
        ("", 'above = 8, for = "20m"', 'write lasting = "20m" instead'),
        ("", 'above = 8, within = "30m", for = "20m"', 'write lasting = "20m" instead'),
        ("", 'above = 8, within = "9m", for = "20m"', 'write lasting = "20m" instead'),
        ("", 'above = 8, within = "9m", lasting = "20m"', "only once the series is past"),
        ('step = "1h"', 'above = 8, change_in = "10m"', "`change_in` (10m) is under a step"),
        ("", 'above = 8, lasting = "2h", during = "09:00-10:00"', "never open for longer"),
        ("hold = true", 'above = 8, lasting = "2h"', "only once the next reading comes"),
        ('resets = "day"', "below = 8", "starts each period under `below`"),
        ('resets = "day", step = "1d"', "above = 8", "`resets` (day) is under two steps"),
        ("", "above = 1, probability = 1", "hardly ever reached"),
        ("", "above = 1, below = 1", "any other value breaches"),
        ('step = "1m", aggregate = "max"', "below = 2", "hides the dips"),
        ('step = "1m", aggregate = "min"', "above = 2", "hides the peaks"),
        ('step = "1m", stale_after = "1m"', "above = 2", "stale between readings"),
        ('step = "1m", stuck_after = "30s"', "above = 2", "any two equal readings"),
        ('stale_after = "100d"', "above = 2", "expires before it is stale"),
        ('step = "1h", horizon = "5m"', "above = 2", "`horizon` (5m) is under a step"),
        ('step = "1d", seasons = ["1d"]', "above = 2", "'1d' is under two steps"),
        ("", 'above = 2, match = "^pump-.*"', "is a glob"),
        ("", 'above = 2, match = "pump-{1,2}"', "is a glob"),
        ("", 'above = 2, match = "pump "', "ends with a space"),
        ('match = "*/cpu", max = 1', 'above = 90, match = "web*"', "series that match '*/cpu'"),
    ],
)
def test_each_fault_gets_one_warning(series, rule, said):
    (warning,) = warnings(series, rule)
    assert said in warning


@pytest.mark.parametrize(
    ("series", "rule"),
    [
        ("min = 0, max = 100", "above = 99.9, below = 0.1"),
        ("min = 0", "above = 0"),
        ("min = 0", 'below = -5, change_in = "1h"'),
        ("", 'above = 8, within = "30m", for = "10m", lasting = "20m"'),
        ("", 'above = 8, lasting = "30d", during = "Mon-Sun"'),
        ('resets = "day"', 'below = 8, during = "22:00-24:00"'),
        ('resets = "month", step = "1m"', 'above = 8, for = "6h"'),
        ('resets = "month"', 'above = 8, for = "6h"'),
        ('transforms = ["box-cox"]', "above = 0"),
        ('transforms = ["diff"]', "below = -5"),
        ('match = "cpu-*", max = 1', 'above = 90, match = "disk-*"'),
        ('step = "1m"', 'above = 1, within = "30d", for = "1d", probability = 0.99'),
        ("", 'above = 1, within = 2, for = "1d"'),
        ('step = "1m", aggregate = "max", stale_after = "10s"', "above = 1"),
        ("", """above = 1, match = 'free{host="a",disk="*"}'"""),
        ("", 'above = 1, match = "plant.boiler.*"'),
    ],
)
def test_what_works_gets_none(series, rule):
    assert warnings(series, rule) == []


def test_the_manuals_examples_get_none():
    configs = [config for text in PAGES.values() for config in blocks(text, "toml")]
    found = [warning for config in configs for warning in check_settings(settings_of(config))]
    # An example may name a file or a rule that it does not show.
    assert [w for w in found if not any(s in w for s in ("cannot read", "no rule", "no row"))] == []


def test_only_the_first_matching_table_counts():
    shadowed = 'match = "pump-*"}, {match = "fan"}, {match = "pump-[12]", max = 1'
    (warning,) = warnings(shadowed)
    assert warning.startswith("series[3] (match = 'pump-[12]'): it never applies")
    assert "above series[1]" in warning
    assert (
        warnings('match = "pump-1"}, {match = "pump-*", max = 1', 'match = "pump-1", above = 9')
        == []
    )


def test_a_sources_step_counts():
    (warning,) = warnings("", 'above = 1, within = "1m"', f"sources = [{PROMETHEUS}]")
    assert "under a step (5m)" in warning


def test_alerts_that_reach_nobody_and_idle_workers():
    typo, unheard, idle = warnings(
        "", 'name = "hot", above = 1', f'workers = 2\nnotify = [{{{HOOK}, rules = ["hto"]}}]'
    )
    assert "'hto' in `rules` names no rule" in typo
    assert "rule 'hot': no receiver" in unheard
    assert "only 1 of the 2" in idle


GLOBS = st.lists(st.sampled_from(["a", "b", "*", "?", "[ab]", "[!a]"]), min_size=1, max_size=3)
NAMES = ["".join(name) for size in range(1, 7) for name in product("abc", repeat=size)]


@given(GLOBS.map("".join), GLOBS.map("".join))
def test_globs_are_compared_as_trying_every_name_would(first, second):
    ours, theirs = ({name for name in NAMES if fnmatchcase(name, g)} for g in (first, second))
    assert are_disjoint(first, second) == ours.isdisjoint(theirs)
    is_decided = "[!" not in second or first == second
    assert is_covered(first, [second]) == (ours <= theirs and is_decided)
    assert all(fnmatchcase(n, first) and fnmatchcase(n, second) for n in examples(first, second))


def test_the_command_fails_only_for_what_serve_would_refuse(tmp_path):
    def check(config):
        (tmp_path / "b.toml").write_text(config)
        call = [*BRINKCAST, "check", "--config", "b.toml"]
        done = subprocess.run(
            call, cwd=tmp_path, env=environment(tmp_path), capture_output=True, text=True
        )
        return done.returncode, done.stdout, done.stderr

    status, out, errors = check("[[series]]\nmax = 1\n[[alerts]]\nabove = 2")
    assert (status, out) == (0, "b.toml is valid: 1 rule, 1 [[series]] table, 1 warning\n")
    assert errors.startswith("warning: rule 'above-2': `above` (2)")
    status, out, errors = check("[[alerts]]\nabvoe = 2")
    assert (status, out) == (1, "")
    assert "did you mean 'above'" in errors
    assert [path.name for path in tmp_path.iterdir()] == ["b.toml"]
