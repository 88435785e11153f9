import numpy as np
import pytest
from scipy.stats import gamma, norm

from brinkcast.settings.rules import Rule
from brinkcast.settings.series import SeriesSettings
from brinkcast_models.spec import Threshold
from brinkcast_models.views.total import Total
from brinkcast_models.views.views import Views

MINUTE, WITHIN, SEED = 60_000, 12, 0


def probabilities(values, every, **rule):
    """By minute, for every so many of the later half."""
    settings, rule = SeriesSettings(), Rule.model_validate(rule)
    watched = [(settings.view(rule), Threshold(rule.above, rule.below, WITHIN))]
    views, said = Views(settings.spec(24, MINUTE), MINUTE, None, watched), {}
    for minute, value in enumerate(values.tolist()):
        views.pipeline.step(views.learn(minute * MINUTE, value, 1), minute * MINUTE)
        if 2 * minute > len(values) and minute % every == 0:
            views.answer(files=True)
            said[minute] = views.forecast.probability.item()
        else:
            views.keep_record()
    return said


def chance_of_a_run(chance, length, so_far):
    runs = np.eye(length + 1)[so_far]
    for _ in range(WITHIN):
        runs = (
            np.r_[(1 - chance) * runs[:-1].sum(), chance * runs[:-1]]
            + np.eye(length + 1)[-1] * runs[-1]
        )
    return runs[-1]


@pytest.mark.parametrize("side", ["above", "below"])
def test_lasting_on_noise_is_the_chance_of_a_run(side):
    noise = np.random.default_rng(SEED).normal(size=3000)
    sign = 1 if side == "above" else -1
    said, by_run = probabilities(sign * noise, 3, lasting="3m", **{side: 0.0}), {}
    for minute, probability in said.items():
        by_run.setdefault((noise[minute::-1] <= 0).argmax(), []).append(probability)
    for run in range(4):
        assert np.mean(by_run[run]) == pytest.approx(chance_of_a_run(0.5, 4, run), abs=0.1)


def test_during_on_noise_counts_the_open_steps():
    noise = np.random.default_rng(SEED).normal(size=3000)
    hours = [f"{hour}:00-{hour}:10" for hour in range(24)]
    said, by_count = probabilities(noise, 1, above=1.3, during=hours), {}
    for minute, probability in said.items():
        count = sum((minute + ahead) % 60 < 10 for ahead in range(1, WITHIN + 1))
        if noise[minute] <= 1.3:
            by_count.setdefault(count, []).append(probability)
    assert set(by_count[0]) == {0}
    for count in (2, 5, 10):
        assert np.mean(by_count[count]) == pytest.approx(1 - norm.cdf(1.3) ** count, abs=0.1)


def test_a_total_of_gamma_amounts_has_a_gamma_tail():
    """Afternoons are three times as busy, which a proportion of the time would miss."""
    shapes = np.repeat([2.0, 6.0], 12)
    days = np.random.default_rng(SEED).gamma(shapes, size=(60, 24)).cumsum(axis=1)
    total, hour_ms, errors = Total(SeriesSettings(resets="day").period, ()), 60 * MINUTE, []
    for at, value in enumerate(days.ravel().tolist()):
        total.learn(at * hour_ms, value)
        if at > 30 * 24 and at % 24 in (5, 11, 17):
            left = np.array([total.steps_left(hour_ms)])
            wanted = gamma.sf(100 - value, shapes[at % 24 + 1 :].sum())
            errors.append(total.chance_over(100, left, hour_ms).item() - wanted)
    assert np.abs(errors).mean() < 0.1
