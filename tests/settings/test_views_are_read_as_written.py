import pytest
from pydantic import ValidationError

from brinkcast.engine.config import SeriesConfig, SeriesConfigs
from tests.support.runs import settings_of


def test_they_are_stored_as_written():
    config = SeriesConfigs(
        settings_of("""
        series = [{resets = "15 min", holidays = ["US", 2026-12-24]}]
        alerts = [{above = 1, lasting = "20m", change_in = "1h", during = "Mon-Fri 9:00-17:00"}]
        """)
    ).of("s")
    assert config.as_data["settings"]["holidays"] == ["US", "2026-12-24"]
    assert config.as_data["rules"][0]["during"] == "Mon-Fri 9:00-17:00"
    assert SeriesConfig.from_data(config.as_data).as_data == config.as_data


@pytest.mark.parametrize(
    ("config", "said"),
    [
        ('alerts = [{above = 1, during = "9-17"}]', "not a time of the week"),
        ('alerts = [{above = 1, during = ""}]', "not a time of the week"),
        ('alerts = [{above = 1, during = "Mo-Fr 09:00-17:00"}]', "'mo' is not a day"),
        ('alerts = [{above = 1, during = "09:00-25:00"}]', "25:00 is not a time of day"),
        ("alerts = [{above = 1, during = []}]", "a list of 1 to 64"),
        ("alerts = [{above = 1, lasting = 20}]", "not a duration"),
        ('series = [{holidays = "Bavaria"}]', "not a known country"),
        ('series = [{holidays = "DE-XX"}]', "DE has no subdivision 'XX'; it has BB, BE"),
        ('series = [{holidays = ["2026-13-01"]}]', "not a date"),
        ('series = [{resets = "monthly"}]', 'is not "month"'),
        ('series = [{resets = "30d"}]', "nothing says when periods of 30d start"),
        ('series = [{resets = "day", transforms = ["log"]}]', "`resets` does not go with"),
        ('series = [{resets = "day", step = "1m", aggregate = "sum"}]', "summed already"),
    ],
)
def test_a_mistake_is_named(config, said):
    with pytest.raises(ValidationError, match=said):
        settings_of(config)
