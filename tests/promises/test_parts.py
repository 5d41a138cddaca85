"""A long signal is worked through in parts, and a GPU takes some paths of its own."""

import torch
from hypothesis import given
from hypothesis import strategies as st

import tqa_torch as tqa
from tests.promises.subjects import RATE
from tqa_torch.dsp import batch, parts, pooling, resampling


def test_parts_change_no_score(subject, clean, noisy, monkeypatch):
    def score():
        return subject.score(noisy[:2], clean[:2], lengths=[64_000, 50_001])

    monkeypatch.setattr(parts, "_CPU_ELEMENTS", 1 << 40)
    whole = score()
    monkeypatch.setattr(parts, "_CPU_ELEMENTS", 20_000)
    monkeypatch.setattr(resampling, "_LONGEST_PADDED", 9_000)
    monkeypatch.setattr(parts, "_FEWEST_STRETCHES", 1)
    monkeypatch.setattr(parts, "_FEWEST_REACHES", 1)
    monkeypatch.setattr(batch, "_ROW", 7_000)
    torch.testing.assert_close(score(), whole, atol=1e-3, rtol=0)


def test_two_signals_in_one_batch_change_no_score(clean, noisy, monkeypatch):
    quality = tqa.ListeningQuality(RATE)
    apart = quality(noisy[:2], clean[:2], lengths=[64_000, 50_001])
    monkeypatch.setattr(parts, "_keeps_apart", lambda _: False)
    torch.testing.assert_close(quality(noisy[:2], clean[:2], lengths=[64_000, 50_001]), apart)


def test_the_signals_are_left_as_they_were(subject, clean, noisy):
    signals = noisy[:1, :16_000] + 0.01, clean[:1, :16_000] + 0.01
    copies = [signal.clone() for signal in signals]
    subject.analyze(*signals)
    assert all(map(torch.equal, signals, copies))


@given(st.integers(1, 40), st.sampled_from([0, 1, -1]))
def test_both_moving_means_agree(size, dim):
    values = torch.rand(40, 45, 50, generator=torch.Generator().manual_seed(size))
    torch.testing.assert_close(
        pooling._means_at_once(values, size, dim), pooling._means_by_doubling(values, size, dim)
    )
