import copy
import pickle
from dataclasses import replace

import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view
from scipy.stats import norm

from brinkcast_models.pipeline import Pipeline, step_all
from brinkcast_models.spec import FORMAT, DomainError, Spec, Threshold
from tests.models.default.runs import HOUR_MS, assert_same, noise, run, wave
from tests.models.driving import assert_same_state, fields_of

SPEC = Spec(step_ms=HOUR_MS, timezone="Europe/Berlin", rounded=True)
RULES = [Threshold(above=30.3), Threshold(above=35, below=19.7, within=5)]
VALUES = 20 + wave(1100, 24) + 0.3 * noise(1100)
WARM = 900


def warm(spec=SPEC, rules=RULES, count=WARM):
    return run(VALUES[:count], pipeline=Pipeline(spec, rules)).pipeline


def go_on(pipeline, start=WARM, values=VALUES):
    return run(values[start:], pipeline=pipeline, start_ms=start * HOUR_MS)


def leaves(state, path=()):
    for name, value in state.items():
        if isinstance(value, dict):
            yield from leaves(value, (*path, name))
        else:
            yield (*path, name), value


def with_leaf(state, path, value):
    return {**state, path[0]: with_leaf(state[path[0]], path[1:], value) if path[1:] else value}


@pytest.mark.parametrize("count", [1, 7, 40, 301, 900])
def test_a_restored_pipeline_continues_bit_for_bit(count):
    values = VALUES.copy()
    values[[300, 950]], values[960:990] = 65535, np.nan
    original = run(values[:count], pipeline=Pipeline(SPEC, RULES)).pipeline
    restored = Pipeline(SPEC, RULES)
    restored.restore(original.state())
    np.testing.assert_equal(vars(restored.forecast), vars(original.forecast))
    assert_same(go_on(restored, count, values), go_on(original, count, values))
    assert_same_state(restored.state(), original.state())


def test_a_pickled_pipeline_continues_bit_for_bit():
    original = warm(count=100)
    assert_same(go_on(pickle.loads(pickle.dumps(original)), 100), go_on(original, 100))


def test_state_is_plain_named_arrays_that_do_not_grow():
    young, old = (fields_of(warm(count=count).state()) for count in (1, 900))
    assert old.pop(("format",)) == FORMAT
    for path, value in old.items():
        assert value.dtype.kind in "biuf"
        assert np.shape(value) == np.shape(young[path])


def test_state_with_any_array_missing_or_misshapen_is_refused():
    state = warm(count=50).state()
    target = Pipeline(SPEC, RULES)
    for path, value in leaves(state):
        if isinstance(value, np.ndarray):
            for damaged in (None, np.append(value, value) if len(value) else np.zeros(3)):
                with pytest.raises(ValueError, match=path[-1]):
                    target.restore(with_leaf(state, path, damaged))


@pytest.mark.parametrize(
    "path",
    [
        ("seasons", "bins"),
        ("seasons", "open_bin"),
        ("seasons", "position"),
        ("auto", "clock", "filed"),
        ("auto", "learnt_at"),
        ("clock", "closed"),
        ("open_paths", "column"),
        ("open_paths", "origin"),
        ("open_paths", "until"),
    ],
)
def test_a_stored_index_out_of_range_is_refused(path):
    damaged = warm(count=50).state()
    fields_of(damaged)["series", *path][...] += 10_000
    with pytest.raises(ValueError, match="out of range"):
        Pipeline(SPEC, RULES).restore(damaged)


def test_a_new_rule_works_at_once_and_leaves_the_others_as_they_were():
    always, late = warm(), warm(rules=RULES[:1])
    late.watch(RULES[::-1])
    np.testing.assert_array_equal(late.forecast.curves[1], always.forecast.curves[0])
    first, second = go_on(always), go_on(late)
    np.testing.assert_array_equal(second.curves[:, 1], first.curves[:, 0])
    assert np.abs(second.curves[:, 0, 4] - first.curves[:, 1, 4]).mean() < 0.06


def test_asking_about_any_threshold_changes_nothing_and_agrees_with_watching_it():
    pipeline, tried = warm(), Threshold(above=30.0, within=12)
    before = copy.deepcopy(pipeline.state())
    curve, eta = pipeline.crossing(tried)
    np.testing.assert_array_equal(pipeline.crossing(RULES[0])[0], pipeline.forecast.curves[0])
    assert_same_state(pipeline.state(), before)
    pipeline.watch([tried])
    np.testing.assert_array_equal(curve, pipeline.forecast.curves[0])
    np.testing.assert_array_equal(eta, pipeline.forecast.eta[0])
    assert 0.2 < curve[-1] < 0.9
    assert eta[0] == np.argmax(curve >= 0.1) + 1


@pytest.mark.parametrize(
    "change",
    [
        {"levels": (0.8, 0.9)},
        {"minimum": 0.0, "maximum": 100.0},
        {"intervals": "normal"},
        {"crossing": "marginal"},
        {"timezone": "Asia/Tokyo"},
        {"seasons": (24,)},
        {"step_ms": HOUR_MS + 1},
        {"step_ms": None},
    ],
)
def test_other_settings_keep_what_was_learnt(change):
    old, new = warm(), Pipeline(replace(SPEC, **change), [Threshold(above=29)])
    assert new.carry_over(old)
    assert new.forecast.ready
    assert new.forecast.curves[0, -1] > 0.9
    np.testing.assert_array_equal(new.forecast.point, old.forecast.point)
    result = go_on(new)
    assert result.ready.all()
    assert result.mae(24) < 1.4 * go_on(old).mae(24)


@pytest.mark.parametrize(("before", "after"), [(24, 1), (24, 30), (24, 576), (300, 48), (300, 200)])
def test_another_horizon_keeps_what_was_learnt_and_stays_warm(before, after):
    values = 20 + wave(2300, 24) + 0.3 * noise(2300)
    old, always = (
        run(values[:1500], pipeline=Pipeline(replace(SPEC, horizon=horizon), RULES)).pipeline
        for horizon in (before, after)
    )
    new, shared = Pipeline(always.spec, RULES), min(before, after)
    assert new.carry_over(old)
    assert new.forecast.warm_up == 1
    np.testing.assert_array_equal(new.forecast.point[:shared], old.forecast.point[:shared])
    carried, native = go_on(new, 1500, values), go_on(always, 1500, values)
    assert np.isfinite([carried.lower, carried.upper]).all()
    # Over 20 seeds the ratio is 1.00 to 1.01, but 1.06 to 1.29 where most of the leads are new.
    assert carried.mae(0) < (1.4 if after > 10 * before else 1.02) * native.mae(0)
    assert (carried.coverage(0) > [0.75, 0.92]).all()
    assert carried.width.mean() < 1.6 * native.width.mean()
    safe = norm.cdf((RULES[0].above - 20 - wave(2300 + after, 24)) / 0.3)
    truth = 1 - sliding_window_view(safe[1501:], after).cumprod(axis=1)
    mine, theirs = (np.abs(one.curves[:, 0] - truth).mean() for one in (carried, native))
    assert mine < theirs + 0.08


def test_a_batch_of_several_series_equals_their_single_steps():
    specs = (SPEC, replace(SPEC, horizon=130, timezone="UTC"))
    single, batched = ([Pipeline(spec, RULES) for spec in specs] for _ in range(2))
    readings = [(n % 2, n % 7 == 0, VALUES[n], n * HOUR_MS) for n in range(600)]
    for which, missed, value, time_ms in readings:
        single[which].skip(missed)
        single[which].step(value, time_ms)
    step_all([(batched[which], *reading, None) for which, *reading in readings])
    for one, other in zip(single, batched, strict=True):
        assert_same_state(one.state(), other.state())
        np.testing.assert_equal(vars(one.forecast), vars(other.forecast))


def test_carrying_over_to_equal_settings_changes_nothing():
    old, new = warm(), Pipeline(SPEC, RULES)
    assert new.carry_over(old)
    assert_same(go_on(new), go_on(old))


@pytest.mark.parametrize("change", [{"model": "naive"}, {"transforms": ("log",)}])
def test_another_foundation_is_not_carried_over(change):
    new, fresh = (Pipeline(replace(SPEC, **change), RULES) for _ in range(2))
    assert not new.carry_over(warm(count=100))
    assert_same_state(new.state(), fresh.state())


@pytest.mark.parametrize(
    ("value", "error"), [(-1.0, DomainError), (np.nan, ValueError), (np.inf, ValueError)]
)
def test_a_refused_reading_teaches_nothing(value, error):
    pipeline = warm(replace(SPEC, transforms=("log",)), count=100)
    before = copy.deepcopy(pipeline.state())
    with pytest.raises(error):
        pipeline.step(value)
    assert_same_state(pipeline.state(), before)


@pytest.mark.parametrize("rule", [Threshold(1, within=0), Threshold(np.nan)])
def test_an_impossible_threshold_is_refused(rule):
    with pytest.raises(ValueError, match=r"within|NaN"):
        Pipeline(SPEC, [rule])
