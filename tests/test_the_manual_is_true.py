import re
from pathlib import Path

import pytest

from brinkcast.messages import AlertMessage, ForecastMessage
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


def test_links_lead_somewhere_and_the_readme_lists_every_page():
    for page, text in PAGES.items():
        for target in re.findall(r"\]\((?!https?:|#)([^)#]+)", text):
            assert (page.parent / target).exists(), f"{page.name}: {target}"
        assert page.name == "README.md" or f"(docs/{page.name})" in PAGES[ROOT / "README.md"]
