"""Where the project keeps code of its own for a job that torchaudio does, the two agree."""

import pytest
import torch

from benchmarks.speed.libraries import twins
from tqa_torch import simulation as sim
from tqa_torch.dsp.filters import filter_in_blocks
from tqa_torch.dsp.libraries import torchaudio

SIGNALS = sim.coloured_noise((2, 20_011), 16_000)


@pytest.mark.parametrize("job", twins())
def test_the_jobs_of_the_benchmark(job):
    ours, theirs = twins()[job]
    torch.testing.assert_close(ours(SIGNALS), theirs(SIGNALS), atol=1e-3, rtol=0)


def test_filtering_in_blocks():
    taps = torch.hann_window(257, periodic=False) / 128
    expected = torchaudio().functional.fftconvolve(SIGNALS, taps[None], "same")
    torch.testing.assert_close(filter_in_blocks(SIGNALS, taps), expected)


def test_noise_at_an_snr_where_the_signal_has_no_pause():
    """With pauses they differ: torchaudio takes the mean power, and not the active speech level."""
    steady, noise = 0.05 * sim.coloured_noise((2, 160_000), 16_000)
    expected = torchaudio().functional.add_noise(steady, noise, torch.tensor(12.0))
    added = sim.add_noise(steady, 16_000, 12, noise=noise) - steady
    torch.testing.assert_close(added, expected - steady, atol=1e-6, rtol=0.01)
