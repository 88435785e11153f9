import json

import numpy as np
import pytest

from benchmarks import quality
from tests.models.default.runs import noise, wave


def write_series(path, values):
    stamps = np.datetime64("2026-01-01T00:00:00") + 3600 * np.arange(len(values))
    rows = [f"{stamp}Z,{value}" for stamp, value in zip(stamps, values, strict=True)]
    path.write_text("\n".join(["timestamp,value", *rows]))
    return path


def test_scores_agree_with_scoringrules(tmp_path, scoringrules):
    trial = quality.Trial(write_series(tmp_path / "a.csv", wave(600, 24) + noise(600)))
    said = quality.default_model(trial)
    scores, future = trial.score(said), trial.futures[trial.origins]
    winkler = scoringrules.interval_score(
        future, said.lower[:, 0], said.upper[:, 0], 0.2, backend="numpy"
    )
    assert scores["winkler80%"] == pytest.approx(np.mean(winkler))
    assert scores["cover95%"] == pytest.approx(0.95, abs=0.04)


def test_no_method_sees_the_future(tmp_path):
    trial = quality.Trial(write_series(tmp_path / "a.csv", noise(400)))
    changed = quality.Trial(write_series(tmp_path / "b.csv", noise(400) + (np.arange(400) > 300)))
    early = trial.origins <= 300
    before, after = (
        [quality.default_model(one), *quality.baselines(one).values()] for one in (trial, changed)
    )
    for first, second in zip(before, after, strict=True):
        np.testing.assert_array_equal(first.upper[early], second.upper[early])
        assert (first.upper[-1] != second.upper[-1]).any()


def test_a_folder_is_scored_beside_baselines_and_peers(tmp_path, capsys):
    write_series(tmp_path / "daily.csv", wave(600, 24) + noise(600))
    write_series(tmp_path / "short.csv", noise(20))
    (tmp_path / "notes.csv").write_text("a,b\n1,2\n")
    (tmp_path / "peers.json").write_text(json.dumps({"oracle": {"daily": {"mae": 0.8}}}))
    quality.report(tmp_path)
    printed = capsys.readouterr()
    ours = [line.split()[1:] for line in printed.out.splitlines() if line.startswith("brinkcast")]
    to_last_value, to_baselines, to_oracle = (float(row[0]) for row in ours)
    assert to_last_value < to_baselines < 0.9
    assert 0.95 < to_oracle < 1.2
    assert "short.csv: it has fewer than" in printed.err
    assert "notes.csv: it needs the columns" in printed.err
