"""Users publish scores under a checkpoint's name, so the scores of a shipped name never change."""

import json
from pathlib import Path

import pytest

from tests.release import record

SCORES, LOSSES = (
    json.loads((Path(__file__).with_name("0.1.0") / name).read_text())
    for name in ("scores.json", "losses.json")
)


@pytest.mark.usefixtures("released")
@pytest.mark.parametrize("case", SCORES)
def test_a_checkpoint_keeps_its_scores_and_indicators(case):
    now = record.measured(*json.loads(case))
    assert now["scores"] == pytest.approx(SCORES[case]["scores"], abs=2e-3)
    assert set(SCORES[case]["keys"].split()) <= set(now["keys"].split())


def test_the_default_checkpoint_offers_the_same_indicators():
    old = SCORES[json.dumps(["ListeningQuality", 48_000, {"checkpoint": "listening-quality-3"}])]
    assert set(old["keys"].split()) <= set(record.measured("ListeningQuality", 8_000, {})["keys"].split())


@pytest.mark.parametrize("options", LOSSES)
def test_the_loss_keeps_its_values(options):
    assert record.loss_values(json.loads(options)) == pytest.approx(LOSSES[options], rel=2e-3, abs=2e-3)
