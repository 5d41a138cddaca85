"""A long signal is worked through in pieces, which must change nothing."""

from unittest.mock import patch

import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

import tqa_torch as tqa
from tqa_torch import simulation as sim
from tqa_torch.dsp import parts
from tqa_torch.dsp.batch import Padded, remove_offset, zero_padding
from tqa_torch.dsp.filler import recorded_span
from tqa_torch.dsp.framing import per_block
from tqa_torch.dsp.resampling import Resampler
from tqa_torch.dsp.stretches import LongSignal

NOISE = torch.randn(2, 3_001, generator=torch.Generator().manual_seed(0))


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
    monkeypatch.setattr("tqa_torch.dsp.framing._LONGEST_READ", 5_000)
    monkeypatch.setattr("tqa_torch.dsp.parts._FEWEST_STRETCHES", 1)
    monkeypatch.setattr("tqa_torch.alignment.envelopes._MOST_MATCHES", 512 * 9)
    torch.testing.assert_close(module(noisy, clean, lengths), whole, atol=2e-4, rtol=0)


@given(st.sampled_from([16_000, 44_100, 48_000]), st.integers(-2_000, 5_000), st.integers(1, 3_000))
def test_any_stretch_of_a_resampled_signal_is_that_of_the_whole(rate, first, count):
    resampler, signal = Resampler(rate, 16_000), zero_padding(NOISE + 1, torch.tensor([3_001, 1_234]))
    span = torch.tensor([100, 0]), torch.tensor([2_900, 1_234])
    whole = torch.nn.functional.pad(resampler.padded(remove_offset(signal, span)).samples, (2_000, 8_000))
    with patch.object(parts, "_LONG_SAMPLES", 0):
        long = resampler.for_frames(signal, span)
    assert isinstance(long, LongSignal)
    torch.testing.assert_close(
        long.read(slice(1, 2), first, first + count), whole[1:, 2_000 + first :][:, :count]
    )


@given(st.integers(1, 700))
def test_the_last_block_of_a_long_signal_counts_as_filled_with_zeros(size):
    with patch.object(parts, "_LONG_SAMPLES", 0):
        sums = per_block(lambda part: part.sum(-1), NOISE.double(), size)
    torch.testing.assert_close(
        sums, torch.stack([part.sum(-1) for part in NOISE.double().split(size, -1)], -1)
    )


@given(st.integers(0, 20), st.integers(1, 900))
def test_stretches_see_all_within_their_reach(reach, elements):
    def nearby(values, scale):
        return (
            torch.nn.functional.pad(values * scale, (0, 0, reach, reach)).unfold(1, 2 * reach + 1, 1).sum(-1)
        )

    arrays = NOISE[:, :700, None].double(), torch.tensor([2.0, 3.0])[:, None, None]
    with patch.multiple(parts, _CPU_ELEMENTS=elements, _FEWEST_STRETCHES=1):
        torch.testing.assert_close(parts.by_stretches(nearby, *arrays, reach=reach), nearby(*arrays))
        (total,) = parts.summed_over_time(lambda values, scale: ((values * scale).sum(1),), *arrays)
    torch.testing.assert_close(total, torch.mul(*arrays).sum(1))


@given(
    st.sampled_from([0, 5, 1_099, 1_100, 1_101, 2_000]),
    st.sampled_from([0, 1_099, 1_100, 1_101]),
    st.integers(1, 3_000),
)
def test_zeros_at_an_end_are_filler_from_over_1_1_s(before, after, sounding):
    samples = torch.nn.functional.pad(torch.ones(1, sounding), (before, after + 7))
    length = before + sounding + after
    start, stop = recorded_span(Padded(samples, torch.tensor([length])), 1_000)
    assert (start, stop) == (before * (before > 1_100), length - after * (after > 1_100))
