import re
import shlex
import tomllib
from pathlib import Path

import pytest

from tests.ingest.helpers import decode

PAGE = (Path(__file__).parents[2] / "docs" / "input.md").read_text(encoding="utf-8")
RECIPES = {
    "Your own field names": ("press-4", 71.3),
    "Several measurements in one entry": ("pump-2.flow", 12.1),
    "A stream that is one series": ("plant", 0.82),
    "JSON in a field": ("d7", 4.5),
    "Telegraf": ("db-1.disk.used_percent", 71.3),
    "SenML": ("room-3/open", 1),
}


@pytest.mark.parametrize("title", RECIPES)
def test_the_last_entry_of_a_recipe_is_read_under_its_settings(title):
    recipe = PAGE.split(f"### {title}\n")[1].split("\n#")[0]
    words = shlex.split(re.findall(r"XADD \S+ \* (.*)", recipe)[-1])
    config = tomllib.loads("".join(re.findall(r"```toml\n(.*?)```", recipe, re.S)))
    fields = dict(zip(words[::2], words[1::2], strict=True))
    reading = decode(fields, **config.get("inputs", [{}])[0])[-1]
    assert (reading.series, reading.value) == RECIPES[title]
