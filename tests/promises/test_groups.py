"""A batch so large that a CPU scores it in groups."""

import pytest
import torch

import tqa_torch as tqa
from tqa_torch.dsp import groups

LENGTHS = [64_000, 0, 40_000]


def with_small_groups(monkeypatch):
    monkeypatch.setattr(groups, "_GROUP_SAMPLES", 64_000)


def test_groups_change_no_score(subject, clean, noisy, monkeypatch):
    whole = subject.score(noisy, clean, lengths=LENGTHS)
    with_small_groups(monkeypatch)
    grouped = subject.score(noisy, clean, lengths=LENGTHS)
    torch.testing.assert_close(grouped, whole, atol=1e-3, rtol=0, equal_nan=True)


def test_groups_change_neither_the_loss_nor_its_gradient(clean, noisy, monkeypatch):
    def loss_and_gradient():
        estimate = noisy.clone().requires_grad_()
        value = tqa.PerceptualLoss(16_000)(estimate, clean, torch.tensor(LENGTHS))
        return value, torch.autograd.grad(value, estimate)[0]

    whole = loss_and_gradient()
    with_small_groups(monkeypatch)
    torch.testing.assert_close(loss_and_gradient(), whole, atol=1e-3, rtol=1e-3)


def test_only_a_large_batch_on_a_cpu_is_split():
    def sizes(items, device):
        signals = torch.zeros(1, 1, device=device).expand(items, 1_000_000)
        return groups.in_groups(lambda group, _: torch.tensor([len(group)]), signals, None).tolist()

    assert (sizes(8, "cpu"), sizes(9, "cpu"), sizes(9, "meta")) == ([8], [4, 4, 1], [9])


def test_an_error_names_the_whole_batch(clean, noisy, monkeypatch):
    with_small_groups(monkeypatch)
    with pytest.raises(ValueError, match=r"\(3, 64000\).*\(2, 64000\)"):
        tqa.ListeningQuality(16_000)(noisy, clean[:2])
