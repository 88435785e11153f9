import json
from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from brinkcast.core.errors import Unusable
from brinkcast.core.messages import AlertMessage, Crossing, Eta, ForecastMessage, compose
from brinkcast.core.reading import Reading
from brinkcast.engine.model import template
from brinkcast.engine.model.forecasts import ForecastFormat
from brinkcast_models.auto.figures import READY
from tests.support.runs import HOT, at_times, feed, new_series, wave


def assert_typed(schema, message):
    assert schema.model_validate_json(json.dumps(message)).model_dump(exclude_unset=True) == message


def test_messages_match_their_types_from_the_first_reading_on():
    said = feed(new_series(HOT), wave(["s"], range(200)))
    for message in said.forecasts:
        assert_typed(ForecastMessage, message)
    for alert in said.alerts:
        assert_typed(AlertMessage, alert)
    first, last = said.forecasts[0], said.forecasts[-1]
    assert first["status"] == "warming_up"
    assert first["intervals"]["0.8"] == {"lower": None, "upper": None}
    assert first["crossings"]["hot"]["probability"] is None
    assert last["status"] == "ok"
    assert len(last["point"]) == len(last["intervals"]["0.95"]["upper"]) == 24
    for crossing in (m["crossings"]["hot"] for m in said.forecasts[-40:]):
        assert crossing["probability"] == crossing["curve"][5]
        reached = [60_000 * (h + 1) for h, p in enumerate(crossing["curve"]) if p >= 0.5]
        assert crossing["eta_ms"]["p50"] == min(reached, default=None)


@settings(max_examples=40)
@given(
    st.lists(
        st.tuples(
            st.integers(-(10**13), 10**13),
            st.floats(allow_nan=False, allow_infinity=False),
            st.booleans(),
        ),
        max_size=40,
    )
)
def test_no_readings_break_a_warm_series(extra):
    series = new_series(HOT)
    for reading in wave(["s"], range(100)):
        series.apply(reading)
    for message in feed(series, [Reading("s", *row) for row in extra]).forecasts:
        assert_typed(ForecastMessage, message)
    assert not series.model.failed


def test_warm_up_says_how_far_it_has_come_and_holds_back_no_probability():
    messages = feed(new_series(HOT), wave(["s"], range(100))).forecasts
    young = [message for message in messages if message["status"] == "warming_up"]
    shares = [message["warm_up"] for message in young]
    assert shares == pytest.approx(
        [(n + 1) / (len(young) + 1) for n in range(len(young))], abs=0.02
    )
    assert not any("warm_up" in message for message in messages[len(young) :])
    assert all(message["crossings"]["hot"]["probability"] is not None for message in young[35:])


def test_a_level_that_lacks_residuals_is_withheld_by_name():
    series = new_series("[[series]]\nlevels = [0.8, 0.999]")
    last = feed(series, wave(["s"], range(200))).forecasts[-1]
    assert last["status"] == "ok"
    assert last["withheld_levels"] == [0.999]
    assert last["intervals"]["0.999"] == {"lower": None, "upper": None}


@pytest.mark.parametrize(
    ("config", "horizon", "within_minutes"),
    [
        ('[[series]]\nhorizon = "1h"\n[[alerts]]\nname = "r"\nabove = 58', 60, 60),
        ('[[alerts]]\nname = "r"\nabove = 58\nwithin = "45m"', 45, 45),
        ('[[series]]\nhorizon = 10\n[[alerts]]\nname = "r"\nabove = 58\nwithin = "45m"', 10, 45),
        ('[[alerts]]\nname = "r"\nabove = 58\nwithin = "30d"', 1000, 43_200),
        ('[[alerts]]\nname = "r"\nabove = 58\nwithin = "1s"', 24, 1),
    ],
)
def test_durations_become_steps_once_the_step_is_learnt(config, horizon, within_minutes):
    last = feed(new_series(config), wave(["s"], range(5))).forecasts[-1]
    assert len(last["point"]) == horizon
    assert last["crossings"]["r"]["within_ms"] == within_minutes * 60_000


def test_publishing_every_nth_forecast_changes_no_alert():
    readings = wave(["s"], range(300))
    full = feed(new_series(HOT), readings)
    thinned = feed(new_series("[[series]]\npublish_every = 7" + HOT), readings)
    assert thinned == (full.forecasts[::7], full.alerts)
    assert full.alerts


def test_a_value_outside_the_transform_is_refused_by_name():
    series = new_series('[[series]]\ntransforms = ["log"]')
    with pytest.raises(Unusable, match=r"domain: .*log"):
        series.admit(at_times([0], [-1.0])[0], 10**13, 0)


def short_decimals(places):
    units = st.integers(0, 10).flatmap(lambda digits: st.integers(-(10**digits), 10**digits))
    return units.map(lambda whole: whole / 10**places)


def both_ways(form, line, name="s", time_ms=0, value=1.0):
    line[0] = READY
    [filled] = form.write_many([name], [time_ms], [value], [None], line[None])
    return filled, form.write(name, time_ms, value, None, form.read(line))


@pytest.mark.parametrize("places", range(10))
def test_the_compiled_writer_places_the_dot_in_numbers_of_any_length(places):
    form, random = ForecastFormat(1000, (0.8, 0.95), {}, 1000), np.random.default_rng(places)
    units = np.rint(10 ** random.uniform(-1, 10, form.width))
    filled, composed = both_ways(form, random.choice([-1, 1], form.width) * units / 10**places)
    assert filled == composed


@given(st.data(), st.integers(0, 3), st.integers(1, 10**11), st.booleans())
def test_the_compiled_writer_gives_the_bytes_that_orjson_gives(data, rules, step_ms, any_float):
    figures = st.floats(allow_nan=False) if any_float else st.integers(0, 4).flatmap(short_decimals)
    form = ForecastFormat(2, (0.5, 0.9), {f'"\0%é{i}': 1 + i % 2 for i in range(rules)}, step_ms)
    line = data.draw(arrays(float, form.width, elements=figures))
    line[form.places.eta] = data.draw(arrays(int, (rules, 3), elements=st.integers(0, 1000)))
    line[form.places.coverage] = 0.5, np.nan
    with patch.object(template, "complete", wraps=template.complete) as complete:
        filled, composed = both_ways(form, line, '"%s\n],\\', -5, 0.1 + 0.2)
    assert filled == composed
    assert any_float or len(complete.call_args.args[1]) == 1  # the coverage that is not known yet


@pytest.mark.parametrize("fields", [{"p99": 1}, {}])
def test_a_message_is_composed_only_of_the_fields_that_its_type_defines(fields):
    with pytest.raises(TypeError, match="p99" if fields else "eta_ms"):
        compose(Eta if fields else Crossing, **fields)
