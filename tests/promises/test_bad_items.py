import pytest
import torch

from tests.promises.subjects import each, where


@each("fault", lambda subject: subject.faults)
def test_one_bad_item_spoils_nothing(subject, clean, noisy, fault):
    degraded, reference, lengths = noisy.clone(), clean.clone(), [64_000] * 3
    match fault:
        case "nan" | "infinity":
            degraded[1, 5_000], word = float(fault), f"{subject.names[0]} has non-finite"
        case "16-bit":
            degraded[1], word = degraded[1] * 32768, "32768"
        case "short" | "empty":
            lengths[1], word = 500 * (fault == "short"), "too short"
        case "overlong":
            lengths[1], word = 64_001, "exceeds"
        case "silent reference" | "constant reference":
            reference[1], word = 0.25 * (fault == "constant reference"), "silent"
        case "nan reference":
            reference[1, 5_000], word = torch.nan, f"{subject.names[1]} has non-finite"
        case "16-bit reference":
            reference[1], word = reference[1] * 32768, f"{subject.names[1]} is at the wrong scale"

    details = subject.analyze(degraded.requires_grad_(), reference, lengths=lengths)

    assert details.score[1].isnan()
    assert word in details.problem[1]
    assert details.problem[::2] == [None, None]
    torch.testing.assert_close(details.score[::2], subject.score(noisy, clean)[::2], atol=1e-3, rtol=0)
    details.score.nansum().backward()
    assert degraded.grad.isfinite().all()
    assert degraded.grad.abs().sum(-1).bool().tolist() == [True, False, True]


@where(lambda subject: "short" in subject.faults)
@pytest.mark.parametrize("size", [0, 1, 300])
def test_a_whole_batch_may_be_too_short(subject, size):
    details = subject.analyze(torch.ones(2, size), torch.ones(2, size))
    assert details.score.isnan().all()
    assert all("too short" in problem for problem in details.problem)
