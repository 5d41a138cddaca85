"""Users publish scores under a checkpoint's name, so the scores of a shipped name never change."""

import pytest
import torch

import tqa_torch as tqa
from tqa_torch import simulation as sim

RATE = 16_000
# As each checkpoint scored on the day that it shipped.
PINNED = {
    "listening-quality-1": [4.7477, 2.5052, 1.4937, 2.6887, 2.1559, 1.9202],
    "listening-quality-2": [4.7487, 2.5829, 1.5764, 2.47, 2.2298, 2.176],
    "listening-quality-3": [4.7487, 2.4045, 1.5615, 2.659, 2.2551, 2.2911],
}


@pytest.mark.parametrize("name", PINNED)
def test_a_shipped_checkpoint_keeps_its_scores(name):
    clean = sim.artificial_voice(RATE, duration_s=3)
    degraded = torch.stack(
        [
            clean,
            sim.add_noise(clean, RATE, 20),
            sim.mnru(clean, RATE, 15),
            sim.band_limit(clean, RATE, 400, 2_500),
            sim.add_echo(clean, RATE, 0.2, -15),
            sim.lose_frames(clean, RATE, 0.1),
        ]
    )
    scores = tqa.ListeningQuality(RATE, checkpoint=name)(degraded, clean.expand_as(degraded))
    assert scores.tolist() == pytest.approx(PINNED[name], abs=2e-3)
