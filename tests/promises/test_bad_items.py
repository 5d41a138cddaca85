import pytest
import torch

from tests.promises.subjects import where


def spoil(fault, degraded, reference, names):
    """Change one item in place. Gives its length, and a word of the problem that it now has."""
    length = len(degraded)
    match fault:
        case "nan" | "infinity":
            degraded[5_000], word = float(fault), f"{names[0]} has non-finite"
        case "16-bit":
            degraded[:], word = degraded * 32768, "32768"
        case "short" | "empty":
            length, word = 500 * (fault == "short"), "too short"
        case "overlong":
            length, word = length + 1, "exceeds"
        case "silent reference" | "constant reference":
            reference[:], word = 0.25 * (fault == "constant reference"), "silent"
        case "nan reference":
            reference[5_000], word = torch.nan, f"{names[1]} has non-finite"
        case "16-bit reference":
            reference[:], word = reference * 32768, f"{names[1]} is at the wrong scale"
    return length, word


def test_bad_items_spoil_nothing(subject, clean, noisy, usual):
    """One item for each fault, between two good ones."""
    rows = [0, *[1] * len(subject.faults), 2]
    degraded, reference, lengths, words = noisy[rows], clean[rows], [64_000] * len(rows), {}
    for row, fault in enumerate(subject.faults, 1):
        lengths[row], words[fault] = spoil(fault, degraded[row], reference[row], subject.names)

    details = subject.analyze(degraded.requires_grad_(), reference, lengths=lengths)

    first, *problems, last = details.problem
    assert (first, last) == (None, None)
    for (fault, word), problem in zip(words.items(), problems, strict=True):
        assert word in str(problem), fault
    assert details.score[1:-1].isnan().all()
    torch.testing.assert_close(details.score[[0, -1]], usual[::2], atol=1e-3, rtol=0)
    details.score.nansum().backward()
    assert degraded.grad.isfinite().all()
    assert degraded.grad.abs().sum(-1).bool().tolist() == [row != 1 for row in rows]


@where(lambda subject: "short" in subject.faults)
@pytest.mark.parametrize("size", [0, 1, 300])
def test_a_whole_batch_may_be_too_short(subject, size):
    details = subject.analyze(torch.ones(2, size), torch.ones(2, size))
    assert details.score.isnan().all()
    assert all("too short" in problem for problem in details.problem)
