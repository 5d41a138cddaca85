import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

import tqa_torch as tqa
from tqa_torch import simulation as sim
from tqa_torch.dsp import sharing
from tqa_torch.dsp.checks import check_pair
from tqa_torch.measures.listening_quality.front_end import FrontEnd

RATE = 8_000
SIGNALS = torch.randn(3, RATE, generator=torch.Generator().manual_seed(0))
SIGNALS[2] = SIGNALS[1].index_fill(0, torch.tensor(1), 9.0)  # alike but for one sample


@given(st.lists(st.integers(0, 2), min_size=1, max_size=8))
def test_each_distinct_reference_is_analysed_once(items):
    reference, sizes = check_pair(SIGNALS[items], SIGNALS[items], None, None, RATE).reference, []
    sums = sharing.once_each(
        lambda signals: sizes.append(len(signals.samples)) or signals.samples.sum(-1), reference
    )
    torch.testing.assert_close(sums, SIGNALS[items].sum(-1))
    assert sizes == [len(set(items))] or {1, 2} <= set(items)


@pytest.mark.parametrize("axis", [0, 1])
def test_on_a_gpu_an_expanded_reference_is_shared(monkeypatch, axis):
    voices = torch.stack([sim.artificial_voice(RATE, duration_s=2, seed=seed) for seed in range(2)])
    reference = voices.unsqueeze(axis).expand(2, 2, -1)
    degraded = sim.add_noise(reference, RATE, torch.tensor([[10.0, 20], [30, 40]]))
    degraded[0, 0, 0] = torch.nan
    measure = tqa.ListeningQuality(RATE)
    alone = torch.stack(
        [measure(*pair) for pair in zip(degraded.flatten(0, 1), reference.flatten(0, 1), strict=True)]
    )
    monkeypatch.setattr(
        sharing, "_equal_items", lambda found: sharing.expanded_items(found.lengths, reference, None)
    )
    torch.testing.assert_close(
        measure(degraded, reference).flatten(), alone, atol=1e-3, rtol=0, equal_nan=True
    )

    on_meta = voices.to("meta").unsqueeze(axis).expand(2, 2, -1)
    assert len(check_pair(on_meta, on_meta, None, None, RATE).reference.distinct.samples) == 2
    lengths = torch.empty(2, 2, dtype=torch.long, device="meta")
    assert not isinstance(check_pair(on_meta, on_meta, lengths, None, RATE).reference, sharing.Shared)


def test_copies_of_a_reference_keep_their_own_gradients():
    reference = SIGNALS[[0, 0]].requires_grad_()
    scores = tqa.ListeningQuality(RATE, align=False)(SIGNALS[:2].flip(-1) / 20, reference / 20)
    assert torch.autograd.grad(scores[1], reference)[0].any(-1).tolist() == [False, True]


def test_qabe_hears_a_shared_reference_once():
    clean = sim.artificial_voice(16_000, duration_s=2).expand(3, -1)
    degraded, measure, heard = sim.add_noise(clean, 16_000, [10, 20, 30]), tqa.QABE(16_000), []
    alone = torch.stack([measure(*pair) for pair in zip(degraded, clean, strict=True)])
    measure.observer.hearing.register_forward_pre_hook(lambda _, given: heard.append(len(given[0])))
    torch.testing.assert_close(measure(degraded, clean), alone, atol=1e-3, rtol=0)
    assert heard == [3, 1]


def test_compared_arrays_share_their_references(monkeypatch):
    clean = torch.stack([sim.artificial_voice(RATE, duration_s=1, seed=seed) for seed in range(3)])
    systems = {f"snr{snr_db}": sim.add_noise(clean, RATE, snr_db) for snr_db in (10, 30)}
    analyse, counts = FrontEnd.reference, []
    monkeypatch.setattr(
        FrontEnd, "reference", lambda *given: counts.append(len(given[-1].samples)) or analyse(*given)
    )
    tqa.compare(systems, clean, RATE)
    assert sum(counts) == 3
