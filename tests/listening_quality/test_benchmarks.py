"""The arithmetic behind the accuracy and ablation tables."""

import pytest
import torch

import tqa_torch as tqa
from benchmarks.accuracy import ablation
from benchmarks.accuracy import listening_quality as accuracy
from tqa_torch import simulation as sim
from train.fitting.evidence import Rating

RATE = 16_000


def test_the_ceiling_is_the_correlation_of_the_truth_with_simulated_votes():
    draw = torch.Generator().manual_seed(0)
    truth = 0.5 * torch.randn(5_000, generator=draw)
    votes = truth + torch.randn(8, 5_000, generator=draw)
    ceiling = accuracy.noise_ceiling(votes.mean(0).tolist(), votes.std(0).tolist(), [8] * 5_000)
    assert ceiling == pytest.approx(
        torch.corrcoef(torch.stack([truth, votes.mean(0)]))[0, 1].item(), abs=0.015
    )


def test_the_worst_condition_comes_first_whatever_the_scale_of_the_test():
    ratings = [
        Rating((item,), "test", "", name, mos)
        for item, (name, mos) in enumerate(zip("abcde", [1, 2, 2, 4, 5], strict=True))
    ]
    errors = accuracy.condition_errors(ratings, 10 * torch.arange(5.0))
    assert next(iter(errors.items())) == ("c", pytest.approx(0.8))


def test_only_pairs_of_one_test_at_the_asked_distance_count():
    first = [accuracy.Condition(score, mos, None) for score, mos in [(2.0, 2), (2.1, 3), (2.2, 1), (4, 5)]]
    assert accuracy.agreed([first, [accuracy.Condition(4.1, 1, None)]], 0.05, 0.15) == [True, False]


@pytest.mark.parametrize("stage", ablation.STAGES)
def test_each_bypass_reaches_the_model(voice, stage):
    clean = voice[: 3 * RATE]
    degraded = sim.add_noise(sim.drift(sim.band_limit(clean, RATE, 300, 3_400), RATE, 1.02), RATE, 20) / 2
    quality = tqa.ListeningQuality(RATE)
    with ablation.bypassed(stage):
        without = quality.analyze(degraded, clean).indicators["disturbance"]
    assert 0 < (without - quality.analyze(degraded, clean).indicators["disturbance"]).abs() < torch.inf
