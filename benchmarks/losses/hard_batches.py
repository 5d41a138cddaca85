"""Count the losses and gradients that are not finite, over many hard batches."""

import argparse
from functools import cache

import torch
from torch import Tensor
from tqdm import trange

import tqa_torch as tqa
from tqa_torch import simulation as sim
from tqa_torch.losses.presets import MEASURES, PRESETS

RATE, SIZE, ITEMS = 16_000, 8_000, 3


@cache
def _voice() -> Tensor:
    return sim.artificial_voice(RATE, duration_s=8)


def hard_batch(seed: int) -> tuple[Tensor, Tensor, Tensor]:
    """Estimates, targets and lengths: silence, full-scale noise, DC, clipping, clicks, short items."""
    draw = torch.Generator().manual_seed(seed)
    speech = _voice().unfold(0, SIZE, 1_000)[torch.randint(100, (ITEMS,), generator=draw)]
    noise = 2 * torch.rand(speech.shape, generator=draw) - 1
    kinds = torch.stack(
        [
            speech,
            speech + 0.01 * noise,
            0 * speech,
            noise,
            0 * speech + 1,
            (100 * speech).clamp(-1, 1),
            1.0 * (noise > 0.999),
        ]
    )
    gains = torch.tensor([1, 1, 1, 1, 1e-20, 1e-6, 1e-3, 1e2, 32_768])
    estimate, target = (
        kinds[torch.randint(len(kinds), (ITEMS,), generator=draw), torch.arange(ITEMS)]
        * gains[torch.randint(len(gains), (ITEMS, 1), generator=draw)]
        for _ in range(2)
    )
    lengths = torch.tensor([0, 1, 100, 2_399, 2_400, 3_999, 4_000, 4_001, SIZE, SIZE, SIZE, SIZE])
    return estimate, target, lengths[torch.randint(len(lengths), (ITEMS,), generator=draw)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--steps", type=int, default=2_000)
    parser.add_argument(
        "--all-every", type=int, default=10, help="the other steps take the presets and the default in turn"
    )
    arguments = parser.parse_args()
    torch.set_flush_denormal(True)
    presets = [tqa.PerceptualLoss(RATE, preset=preset) for preset in PRESETS]
    mixed = tqa.PerceptualLoss(RATE, dict.fromkeys(MEASURES, 1.0), preset="enhancement", suppression_db=20)
    failed = []
    for step in trange(arguments.steps, disable=None):
        estimate, target, lengths = hard_batch(step)
        loss = presets[step % len(presets)] if step % arguments.all_every else mixed
        value = loss(estimate.requires_grad_(), target, lengths)
        if not (value.isfinite() and torch.autograd.grad(value, estimate)[0].isfinite().all()):
            failed.append(step)
    print(f"{len(failed)} of {arguments.steps} steps were not finite", *failed[:20])
    raise SystemExit(bool(failed))


if __name__ == "__main__":
    main()
