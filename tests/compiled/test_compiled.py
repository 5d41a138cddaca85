"""Inductor and `torch.export`. They take too long for every run: `make test-compiled`."""

import io

import pytest
import torch

import tqa_torch as tqa
from tqa_torch import simulation as sim
from tqa_torch.measures.catalog import MEASURES

RATE = 16_000


def pairs(seed):
    clean = torch.stack([sim.artificial_voice(RATE, duration_s=2, seed=seed + item) for item in range(2)])
    return sim.add_noise(clean, RATE, torch.tensor([10.0, 25]) + seed).roll(160 * seed, -1), clean


@pytest.mark.parametrize("name", [*(name for name in MEASURES if name != "noise_intrusiveness"), "loudness"])
def test_an_exported_measure_scores_other_signals(name):
    measure = tqa.Loudness(RATE) if name == "loudness" else MEASURES[name].build(RATE)
    count = 1 if measure.declaration.reference == "unused" else 2
    stored = io.BytesIO()
    torch.export.save(torch.export.export(measure, pairs(0)[:count]), stored)
    exported, others = torch.export.load(io.BytesIO(stored.getvalue())).module(), pairs(5)[:count]
    torch.testing.assert_close(exported(*others), measure(*others), atol=1e-3, rtol=1e-4)


def test_the_pursuit_cannot_be_exported():
    """The number of its steps depends on the samples."""
    with pytest.raises(Exception, match=r"(?i)data.dependent|numpy|cannot be exported"):
        torch.export.export(tqa.NoiseIntrusiveness(RATE), pairs(0)[:1])


@pytest.mark.parametrize("as_on_a_gpu", [False, True])
def test_the_aligned_score_under_inductor(monkeypatch, as_on_a_gpu):
    monkeypatch.setattr("tqa_torch.alignment.aligner._is_one_node", lambda *_: not as_on_a_gpu)
    measure = tqa.ListeningQuality(RATE)
    torch.compiler.reset()
    compiled = torch.compile(measure, fullgraph=True)
    torch.testing.assert_close(compiled(*pairs(5)), measure(*pairs(5)), atol=1e-3, rtol=0)


def test_the_gradient_of_the_loss_under_inductor():
    loss, (estimate, target) = tqa.PerceptualLoss(RATE, preset="enhancement"), pairs(0)
    torch.compiler.reset()
    values = [one(estimate.requires_grad_(), target) for one in (loss, torch.compile(loss, fullgraph=True))]
    eager, fused = (torch.autograd.grad(value, estimate)[0] for value in values)
    torch.testing.assert_close(values[1], values[0], atol=0, rtol=1e-4)
    assert (fused - eager).norm() < 0.01 * eager.norm()


def test_after_a_few_lengths_no_new_graph_is_needed():
    measure, graphs = tqa.ListeningQuality(RATE), []
    torch.compiler.reset()
    compiled, counts = torch.compile(measure, backend=lambda graph, _: graphs.append(graph) or graph), []
    for size in (32_000, 20_001, 25_601, 28_003, 30_011, 31_013, 23_456):
        signals = [part[:, :size].clone() for part in pairs(5)]
        torch.testing.assert_close(compiled(*signals), measure(*signals), atol=1e-3, rtol=0)
        counts.append(len(graphs))
    assert counts[-1] == counts[-3]
