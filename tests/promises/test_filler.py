"""Zeros that fill a recording up are not a quiet pause."""

import torch
from hypothesis import given
from hypothesis import strategies as st
from torch.nn.functional import pad

from tests.promises.subjects import where
from tqa_torch.dsp.filler import sounding_span


@where(lambda subject: subject.ignores_filler)
def test_zeros_at_either_end_change_nothing(subject, clean, noisy):
    degraded, reference, zeros = noisy[1] + 0.01, clean[1], 5 * subject.rate

    def filled(signal):
        return torch.stack([pad(signal, (0, zeros)), pad(signal, (zeros, 0)), pad(signal, (zeros // 2,) * 2)])

    expected = subject.score(degraded, reference).expand(3)
    torch.testing.assert_close(
        subject.score(filled(degraded), filled(reference)), expected, atol=0.05, rtol=0
    )


@given(st.integers(0, 700), st.integers(1, 700), st.integers(0, 700))
def test_the_span_is_exact(before, size, after):
    samples = pad(torch.ones(1, size).index_fill(1, torch.arange(size)[1:-1], 0), (before, after))
    assert [end.item() for end in sounding_span(samples)] == [before, before + size]
