import pytest
import torch

from tests.promises.subjects import where
from tqa_torch import simulation as sim


def test_padding_and_neighbours_change_nothing(subject, clean, noisy):
    lengths, reference_lengths = (
        torch.tensor([64_000, 41_003, 30_111]),
        torch.tensor([60_001, 41_003, 35_000]),
    )
    if not subject.any_two_lengths:
        reference_lengths = lengths
    loud = noisy * torch.tensor([[30.0], [1.0], [0.1]])

    def padded(signals, counts, extra, filling):
        signals = torch.nn.functional.pad(signals, (0, extra))
        return signals.masked_fill(torch.arange(signals.shape[-1]) >= counts[:, None], filling)

    alone = [subject.score(loud[i, : lengths[i]], clean[i, : reference_lengths[i]]) for i in range(3)]
    together = {
        f"padded with {filling}": subject.score(
            padded(loud, lengths, 40_000, filling),
            padded(clean, reference_lengths, 777 if subject.any_two_lengths else 40_000, filling),
            lengths=lengths,
            reference_lengths=reference_lengths,
        )
        for filling in (0.0, 1e6, torch.nan)
    }
    torch.testing.assert_close(together, dict.fromkeys(together, torch.stack(alone)), atol=1e-3, rtol=0)


@where(lambda subject: subject.any_two_lengths)
def test_items_with_moving_delays_are_independent(subject, clean, noisy):
    degraded = [
        sim.drift(noisy[0], subject.rate, 1.01),
        sim.jump(noisy[1], subject.rate, 1.0, 0.07),
        sim.time_scale(noisy[2], subject.rate, 0.98),
    ]
    lengths = [len(signal) for signal in degraded]
    together = subject.score(
        torch.nn.utils.rnn.pad_sequence(degraded, batch_first=True),
        torch.nn.functional.pad(clean, (0, 9_000)),
        lengths=lengths,
        reference_lengths=[clean.shape[-1]] * 3,
    )
    alone = [subject.score(signal, reference) for signal, reference in zip(degraded, clean, strict=True)]
    torch.testing.assert_close(together, torch.stack(alone), atol=1e-3, rtol=0)


def test_lengths_serve_a_reference_of_the_same_shape(subject, clean, noisy):
    degraded, reference = noisy.clone(), clean.clone()
    degraded[1, 40_000:] = reference[1, 40_000:] = torch.nan
    together = subject.score(degraded, reference, lengths=[64_000, 40_000, 64_000])
    assert together[1].item() == pytest.approx(
        subject.score(noisy[1, :40_000], clean[1, :40_000]).item(), abs=1e-3
    )


def test_leading_axes_are_kept(subject, clean, noisy, usual):
    nested = subject.analyze(noisy.expand(2, 3, -1), clean.expand(2, 3, -1))
    torch.testing.assert_close(nested.score, usual.expand(2, 3), atol=1e-3, rtol=0)
    assert nested.problem == [[None] * 3] * 2
    assert subject.score(noisy[0], clean[0]).shape == ()
