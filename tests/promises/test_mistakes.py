import pytest
import torch

from tests.promises.subjects import where


@pytest.mark.parametrize(
    ("change", "error", "words"),
    [
        (lambda signal: (signal * 32768).short(), TypeError, "torch.int16.*32768"),
        (lambda signal: signal.to(torch.complex64), TypeError, "complex64"),
        (lambda signal: signal.numpy(), TypeError, "ndarray.*as_tensor"),
        (lambda signal: signal[0, 0], ValueError, "scalar"),
        (lambda signal: signal.T, ValueError, "transpose"),
        (lambda signal: signal[:1, :2_000, None], ValueError, r"\(1, 2000, 1\).*transpose"),
        (lambda signal: signal[0, :2_000, None, None], ValueError, "transpose"),
        (lambda signal: signal[:0], ValueError, "empty"),
        (lambda signal: signal.to("meta"), ValueError, r"meta.*cpu.*\.to"),
    ],
)
def test_wrong_signals_are_named(subject, clean, change, error, words):
    with pytest.raises(error, match=words):
        subject.score(change(clean), change(clean))


@where(lambda subject: subject.takes_reference)
def test_a_mismatched_pair_is_named(subject, clean):
    with pytest.raises(ValueError, match=r"(?=.*\(3, 64000\)).*\(2, 64000\)"):
        subject.score(clean, clean[:2])
    with pytest.raises(ValueError, match=r"(?=.*cpu).*meta"):
        subject.score(clean, clean.to("meta"))


def test_wrong_lengths_are_named(subject, clean):
    with pytest.raises(TypeError, match=r"lengths.*whole numbers"):
        subject.score(clean, clean, lengths=torch.ones(3))
    with pytest.raises(ValueError, match=r"lengths.*\(3,\).*\(2,\)"):
        subject.score(clean, clean, lengths=[100, 200])


@pytest.mark.parametrize("rate", [16, 7_999, 192_001, 16_000.5, "16000", None])
def test_a_wrong_sample_rate_is_named(subject, rate):
    with pytest.raises((TypeError, ValueError), match="sample_rate"):
        subject.build(rate)


def test_a_signal_past_the_limit_is_refused_unread(subject):
    ten_hours = torch.zeros(1).expand(36_000 * subject.rate)
    with pytest.raises(ValueError, match="limit of 60 minutes"):
        subject.score(ten_hours, ten_hours)
