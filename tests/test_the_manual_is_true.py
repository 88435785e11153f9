import os
import re
from pathlib import Path

import pytest

from brinkcast.configuration.load import load_configuration
from brinkcast.core.messages import AlertMessage, ForecastMessage
from brinkcast.settings.root import Settings
from brinkcast.settings.rules import Rule
from brinkcast.settings.series import SeriesSettings
from tests.support.runs import settings_of

ROOT = Path(__file__).parents[1]
PAGES = {
    page: page.read_text("utf-8") for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
}


def blocks(text, language):
    return re.findall(rf"```{language}\n(.*?)```", text, re.DOTALL)


@pytest.mark.parametrize(
    "config", [c for text in PAGES.values() for c in blocks(text, "toml")], ids=lambda _: ""
)
def test_every_configuration_loads(config):
    assert settings_of(config).model_fields_set


def test_every_setting_is_described():
    page = PAGES[ROOT / "docs" / "configuration.md"]
    for section in (Settings, SeriesSettings, Rule):
        for name, field in section.model_fields.items():
            assert re.search(rf"`(\[\[)?{field.alias or name}(\]\])?`", page), name


def test_the_sample_messages_have_the_real_fields():
    samples = blocks(PAGES[ROOT / "docs" / "messages.md"], "json")
    for schema, sample in zip((ForecastMessage, AlertMessage), samples, strict=True):
        schema.model_validate_json(sample, extra="forbid")


def anchors(text):
    titles = re.findall(r"^#+ (.*)", re.sub(r"```.*?```", "", text, flags=re.DOTALL), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles}


def test_links_lead_somewhere_and_the_readme_lists_every_page():
    for page, text in PAGES.items():
        for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", text):
            target = Path(os.path.normpath(page.parent / path)) if path else page
            assert target.exists(), f"{page.name}: {path}"
            assert not anchor or anchor in anchors(PAGES[target]), f"{page.name}: {path}#{anchor}"
        assert page.name == "README.md" or f"(docs/{page.name})" in PAGES[ROOT / "README.md"]


def test_the_table_of_thresholds_gives_each_freezer_its_own(tmp_path):
    page = PAGES[ROOT / "docs" / "configuration.md"]
    (tmp_path / "freezers.csv").write_text(blocks(page, "csv")[0], "utf-8")
    (tmp_path / "brinkcast.toml").write_text(blocks(page, "toml")[0], "utf-8")
    (rule,) = load_configuration(tmp_path / "brinkcast.toml").settings.alerts
    rules = [rule.for_series(f"freezer-{number}") for number in (1, 2, 3)]
    assert [(own.above, own.below) for own in rules] == [(-18, None), (-70, -86), (-15, None)]


def test_the_manual_is_short_enough_to_read():
    assert sum(len(text.split()) for text in PAGES.values()) < 24_000
