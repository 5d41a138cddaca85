"""What tests/promises cannot see: each sample of the output, and both signals' faults and gradients."""

from functools import partial

import pytest
import torch

import tqa_torch as tqa
from tqa_torch import simulation as sim

RATE = 16_000
BUILDERS = {
    "joint": tqa.JointEnhancer,
    "concatenated_paper": partial(tqa.JointEnhancer, control="concatenated", preset="paper"),
    "sii": tqa.SpeechIntelligibilityIndex,
}
assert_close = partial(torch.testing.assert_close, atol=1e-4, rtol=0)


@pytest.fixture(params=BUILDERS)
def module(request):
    return BUILDERS[request.param](RATE)


@pytest.fixture
def pair(far_end, near_end):
    return far_end[:, :24_000].clone(), near_end[:, :24_000].clone()


@pytest.mark.parametrize("filling", [1e6, torch.nan])
def test_items_are_independent(module, pair, filling):
    lengths = torch.tensor([[24_000, 17_003, 9_111], [20_001, 17_003, 23_000]])
    both = torch.stack(pair) * torch.tensor([[30.0], [1.0], [0.1]])
    together = module.analyze(
        *both.masked_fill(torch.arange(24_000) >= lengths[..., None], filling), *lengths
    )
    for item, (size, noise_size) in enumerate(lengths.T):
        alone = module.analyze(both[0, item, :size], both[1, item, :noise_size])
        if isinstance(module, tqa.JointEnhancer):
            assert_close(together.output[item], torch.nn.functional.pad(alone.output, (0, 24_000 - size)))
            assert_close(together.sii_before[item], alone.sii_before)
            assert_close(together.sii_after[item], alone.sii_after)
        else:
            assert_close(together.score[item], alone.score)


@pytest.mark.parametrize(
    ("end", "factor", "overlong", "words"),
    [
        (0, torch.nan, 0, "speech has non-finite"),
        (0, 32_768, 0, "speech is at the wrong scale"),
        (0, 1, 1, "exceeds"),
        (1, torch.inf, 0, "noise has non-finite"),
        (1, 32_768, 0, "noise is at the wrong scale"),
        (1, 1, 1, "noise_lengths"),
    ],
)
def test_one_bad_item_spoils_nothing(module, pair, end, factor, overlong, words):
    both, lengths = torch.stack(pair), torch.full((2, 3), 24_000)
    both[end, 1] *= factor
    lengths[end, 1] += overlong
    problem = module.analyze(*both, *lengths).problem
    result = module(*both.requires_grad_(), *lengths)
    assert problem[::2] == [None, None]
    assert words in problem[1]
    assert result[1].isnan().all()
    assert_close(result[::2], module(*pair)[::2])
    result.nansum().backward()
    assert both.grad.isfinite().all()
    assert both.grad[0].any(-1).tolist() == [True, False, True]


@pytest.mark.parametrize("full_scale_db_spl", [20, 99, 150])
@pytest.mark.parametrize("name", BUILDERS)
def test_gradients_are_finite_for_hard_input(speech, near_end, name, full_scale_db_spl):
    voice, noise = speech[0, :24_000], near_end[0, :24_000]
    gated, narrow = voice * (voice.abs() > 0.05), sim.band_limit(voice, RATE, 500, 1_000)
    hard = torch.stack([voice, 0 * voice, 0 * voice + 1, 1e-12 * voice, 100 * voice.sign(), gated, narrow])
    noises = torch.cat([hard, noise.expand_as(hard), 0 * hard]).requires_grad_()
    far_end = hard.repeat(3, 1).requires_grad_()
    result = BUILDERS[name](RATE, full_scale_db_spl=full_scale_db_spl)(far_end, noises)
    result.square().sum().backward()
    assert all(values.isfinite().all() for values in (result, far_end.grad, noises.grad))


@pytest.mark.parametrize("end", range(2))
def test_gradients_agree_with_finite_differences(module, pair, end):
    both, step = torch.stack(pair).double(), 1e-9
    direction = torch.zeros_like(both)
    direction[end].normal_(generator=torch.Generator().manual_seed(0))

    def energy(signals):
        return module(*signals).square().reshape(3, -1).sum(-1)

    expected = (energy(both + step * direction) - energy(both - step * direction)) / (2 * step)
    (slope,) = torch.autograd.grad(energy(both.requires_grad_()).sum(), both)
    torch.testing.assert_close((slope * direction).sum((0, 2)), expected, rtol=0.01, atol=1e-5)


def test_mistakes_name_the_noise(module, pair):
    far_end, near_end = pair
    with pytest.raises(TypeError, match=r"noise.*torch.int16.*32768"):
        module(far_end, near_end.short())
    with pytest.raises(ValueError, match=r"(far_end|speech) has shape \(3, 24000\).*noise \(2, 24000\)"):
        module(far_end, near_end[:2])
