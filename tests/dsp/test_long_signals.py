"""A long signal is worked through in pieces, which must change nothing."""

import pytest
import torch

import tqa_torch as tqa
from tqa_torch import simulation as sim


@pytest.mark.parametrize("rate", [16_000, 44_100])
@pytest.mark.parametrize("name", ["aligned", "in step", "loss"])
def test_pieces_give_the_values_of_the_whole(monkeypatch, rate, name):
    voices = torch.stack([sim.artificial_voice(rate, duration_s=3, seed=seed) for seed in range(2)])
    clean = torch.nn.functional.pad(voices, (rate + rate // 5, 0))
    noisy = (sim.add_noise(clean, rate, 20.0) + 0.01).roll(-rate // 10, -1)
    modules = {
        "aligned": lambda: tqa.ListeningQuality(rate),
        "in step": lambda: tqa.ListeningQuality(rate, align=False),
        "loss": lambda: tqa.PerceptualLoss(rate, reduction="none", complex_anchor=1),
    }
    module, lengths = modules[name](), [4 * rate, 3 * rate]
    whole = module(noisy, clean, lengths)
    monkeypatch.setattr("tqa_torch.dsp.parts._LONG_SAMPLES", 1_000)
    monkeypatch.setattr("tqa_torch.dsp.parts._CPU_ELEMENTS", 30_000)
    monkeypatch.setattr("tqa_torch.dsp.resampling._LONGEST_PADDED", 20_000)
    monkeypatch.setattr("tqa_torch.alignment.envelopes._MOST_MATCHES", 512 * 9)
    torch.testing.assert_close(module(noisy, clean, lengths), whole, atol=2e-4, rtol=0)
