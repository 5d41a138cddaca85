"""The arithmetic behind the accuracy and ablation tables."""

import pytest
import torch

import tqa_torch as tqa
from benchmarks import ablation, accuracy
from tqa_torch import simulation as sim
from train.listening_quality.data import EvidenceData
from train.listening_quality.evidence import Evidence, Rating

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
        Rating(item, "test", "", name, mos)
        for item, (name, mos) in enumerate(zip("abcde", [1, 2, 2, 4, 5], strict=True))
    ]
    errors = accuracy.condition_errors(ratings, 10 * torch.arange(5.0))
    assert next(iter(errors.items())) == ("c", pytest.approx(0.8))


def test_indicators_come_back_in_the_order_of_the_items():
    evidence = Evidence()
    for duration_s, snr_db in ((4, 10), (2, 50), (3, 30)):
        clean = sim.artificial_voice(RATE, duration_s=duration_s)
        evidence.observe(tqa.ListeningQuality(RATE), sim.add_noise(clean, RATE, snr_db), clean, "pair")
    noise = accuracy.all_indicators(EvidenceData(evidence), ablation.START)["noise"].flatten()
    assert noise.argsort().tolist() == [1, 2, 0]


@pytest.mark.parametrize("stage", ablation.STAGES)
def test_each_bypass_reaches_the_model(voice, stage):
    clean = voice[: 3 * RATE]
    degraded = sim.add_noise(sim.drift(sim.band_limit(clean, RATE, 300, 3_400), RATE, 1.02), RATE, 20) / 2
    quality = tqa.ListeningQuality(RATE)
    with ablation.bypassed(stage):
        without = quality.analyze(degraded, clean).indicators["disturbance"]
    assert 0 < (without - quality.analyze(degraded, clean).indicators["disturbance"]).abs() < torch.inf
