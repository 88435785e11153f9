import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import lfilter

from brinkcast.engine.alerts.episode import Episode
from brinkcast.settings.rules import Rule
from tests.support.runs import HOT, at_times, feed, new_series, wave

BREACH = "X"


def news(rule, inputs):
    """A letter for each step of one second: f, b, r, or a dot for no message."""
    rule, episode = Rule.model_validate({"above": 1, **rule}), Episode()
    said = [episode.breach() if p == BREACH else episode.judge(rule, p, 1, 1000) for p in inputs]
    return "".join((state or ".")[0] for state in said)


@pytest.mark.parametrize(
    ("rule", "inputs", "expected"),
    [
        ({}, [0.49, 0.5, 0.9], ".f."),
        ({"for": "2s"}, [0.9, 0.9, 0.9, 0.9], "..f."),
        ({"for": "2s"}, [0.9, 0.9, 0.4, 0.9, 0.9, 0.9], ".....f"),
        ({"for": "1h"}, [0.9, BREACH], ".b"),
        ({"keep_firing": 0}, [0.6, 0.4, 0.6, 0.25, 0.24], "f...r"),
        ({"keep_firing": 0, "clear": 0.45}, [0.6, 0.4, 0.6], "frf"),
        ({"keep_firing": "2s"}, [0.6, 0, 0, 0.3, 0, 0, 0], "f.....r"),
        ({}, [0.6, 0, 0, 0, 0, 0, 0], "f.....r"),
        ({"keep_firing": "1s"}, [0.6, BREACH, 0.9, BREACH, 0, BREACH, 0, 0], "fb.....r"),
        ({"keep_firing": "1s"}, [None, BREACH, None, None], ".b.r"),
    ],
)
def test_transitions(rule, inputs, expected):
    assert news(rule, inputs) == expected


@given(
    st.lists(st.sampled_from([BREACH, None, 0, 0, 0.2, 0.3, 0.5, 1]), max_size=80),
    st.integers(0, 3),
    st.integers(0, 3),
)
def test_any_input_gives_well_formed_episodes(inputs, pending_s, keep_s):
    said = news({"for": f"{pending_s}s", "keep_firing": f"{keep_s}s"}, inputs)
    assert re.fullmatch(r"((fb|f|b)r)*(fb|f|b)?", said.replace(".", ""))
    for index, (given_input, letter) in enumerate(zip(inputs, said, strict=True)):
        if given_input == BREACH:
            assert said[: index + 1].replace(".", "").endswith("b")
        if letter == "f":
            assert index >= pending_s
            assert set(inputs[index - pending_s : index + 1]) <= {0.5, 1}
        if letter == "r":
            assert set(inputs[index - keep_s : index + 1]) <= {None, 0, 0.2}


def test_each_incident_fires_before_it_breaches_and_keeps_one_id():
    alerts = feed(new_series(HOT), wave(["s"], range(800))).alerts[-15:]
    assert [a["state"] for a in alerts] == ["firing", "breached", "resolved"] * 5
    assert len({a["id"] for a in alerts}) == 5
    for firing, breached, resolved in zip(alerts[::3], alerts[1::3], alerts[2::3], strict=True):
        assert firing["id"] == breached["id"] == resolved["id"]
        assert firing["value"] <= 58 < breached["value"]
        warning_ms = breached["time_ms"] - firing["time_ms"]
        assert firing["eta_ms"]["p50"] == pytest.approx(warning_ms, abs=120_000)


def test_while_warming_up_only_a_real_breach_is_reported():
    said = feed(new_series("[[alerts]]\nabove = 9"), at_times(range(0, 11_000, 1000), range(11)))
    assert {m["status"] for m in said.forecasts} == {"warming_up"}
    assert [(a["state"], a["value"], a["probability"]) for a in said.alerts] == [
        ("breached", 10, None)
    ]


@pytest.mark.parametrize(("value", "breaches"), [(1.9, 1), (2, 0), (6, 0), (6.1, 1)])
def test_a_band_is_left_on_either_side_and_comparisons_are_strict(value, breaches):
    series = new_series("[[alerts]]\nbelow = 2\nabove = 6")
    assert len(feed(series, at_times([0], [value])).alerts) == breaches


def states(values, within=400):
    """The messages of an episode whose probability never falls, as on a disk that always fills."""
    rule, episode = Rule(above=95.0, within=within), Episode()
    said = [
        episode.breach(95 - v) if v > 95 else episode.judge(rule, 0.9, 1, 1000, 95 - v)
        for v in values
    ]
    return "".join(state[0] for state in said if state)


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize(
    ("way_back", "noise"),
    [([], 0.03), ([], 0.8), ([95.5, 92, 85, 75], 0.03), (range(96, 65, -1), 0.1)],
)
def test_a_breach_that_was_put_right_ends_and_the_next_run_up_is_new(way_back, noise, seed):
    values = np.tile(np.r_[np.linspace(65, 99, 300), way_back], 3)[: 900 + 2 * len(way_back)]
    assert states(values + np.random.default_rng(seed).normal(0, noise, len(values))) == "fbrfbrfb"


def test_a_breach_ends_once_the_series_has_stayed_away_for_all_of_within():
    values = np.r_[np.linspace(90, 96, 100), np.linspace(96, 80, 300), np.full(200, 80)]
    assert (states(values), states(values, within=600)) == ("fbrf", "fb")


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("shape", ["noise", "rare noise", "cycle", "spikes", "teeth", "wander"])
def test_a_series_that_hovers_stays_in_one_episode(shape, seed):
    random, t = np.random.default_rng(seed), np.arange(5000)
    noise = random.normal(size=len(t))
    values = {
        "noise": 95 + noise,
        "rare noise": 92.5 + noise,
        "cycle": 90.2 - 5 * np.cos(t / random.uniform(3, 50)) + 0.02 * noise,
        "spikes": 50 + noise + 60 * (random.random(len(t)) < 0.005),
        "teeth": 90 + t % 30 / 5 + 0.02 * noise,
        "wander": 94 + lfilter([0.3], [1, -0.95], noise),
    }[shape]
    assert states(np.r_[90, values]) == "fb"
