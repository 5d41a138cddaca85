"""The best path through the lags of successive sections, where every change has a price."""

from collections.abc import Sequence

import torch
from torch import Tensor
from torch.nn.functional import pad

from tqa_torch.dsp.dispatch import Loop
from tqa_torch.dsp.tracing import operator

# Scores are whole multiples of this, so that sums are exact and ties break alike in every batch.
_RESOLUTION = 1 / 4096


def best_path(
    match: Tensor, change_cost: Tensor, cost_per_lag: float, jump_cost: float, origins: Tensor | None = None
) -> Tensor:
    """Viterbi search. (batch, sections, lags) -> the lag index of each section, (batch, sections).

    Moving `n` lags into a section costs its `change_cost` (batch, sections) plus
    `min(n * cost_per_lag, jump_cost)`. If sections count their lags from different `origins`
    (batch, sections), distances are taken between the absolute lags. `match` is large, and is used up.
    """
    slope, cap = round(cost_per_lag / _RESOLUTION), round(jump_cost / _RESOLUTION)
    # Staying earns the price of a change, which is the same as charging it everywhere else.
    rewards = (change_cost / _RESOLUTION).round_().int()
    shifts = None if origins is None else pad(origins.diff(dim=1), (1, 0)).int()
    return _search(match.div_(_RESOLUTION).round_(), rewards, shifts, slope, cap)


def search_on_cpu(match: Tensor, rewards: Tensor, shifts: Tensor | None, slope: int, cap: int) -> Tensor:
    from tqa_torch.alignment import path_kernel

    arrays = *_arrays(match, rewards, shifts), empty_path(match)
    path_kernel.search(*(part.numpy() for part in arrays), slope, cap)
    return arrays[-1]


def search_with_triton(match: Tensor, rewards: Tensor, shifts: Tensor | None, slope: int, cap: int) -> Tensor:
    from tqa_torch.alignment import path_triton

    batch, sections, count = match.shape
    totals, path = match.new_empty(match.shape, dtype=torch.int32), empty_path(match)
    arrays, width = _arrays(match.int(), rewards, shifts), 1 << (count - 1).bit_length()
    path_triton.search[batch,](*arrays, totals, path, sections, count, slope, cap, width)
    return path


def _arrays(match: Tensor, rewards: Tensor, shifts: Tensor | None) -> list[Tensor]:
    given = (match, rewards, torch.zeros_like(rewards) if shifts is None else shifts)
    return [part.contiguous() for part in given]


def empty_path(match: Tensor, *_: object) -> Tensor:
    return match.new_empty(match.shape[:2], dtype=torch.long)


def search_in_steps(match: Tensor, rewards: Tensor, shifts: Tensor | None, slope: int, cap: int) -> Tensor:
    """On any device, a section at a time."""
    match, by_section = match.float(), rewards.float().unsqueeze(-1).unbind(1)
    shifts = None if shifts is None else shifts[:, 1:, None].long()
    totals = _best_totals(match, by_section, slope, cap, shifts)

    count = match.shape[-1]
    # Beyond this far outside the lags, all of them cost the same.
    margin = 0 if shifts is None else 1 + cap // max(slope, 1)
    distances = torch.arange(1 - count - margin, count + margin, device=match.device).abs()
    tables = torch.stack([-(distances * slope).clamp_max(cap), distances == 0]).to(match.dtype)
    tables, last_row = tables.unfold(1, count, 1), count - 1 + margin
    path = [totals[-1].argmax(-1)]
    for section in range(len(totals) - 1, 0, -1):
        row = last_row - path[-1]
        if shifts is not None:
            row = (row - shifts[:, section - 1, 0]).clamp(0, last_row + margin)
        prices, stays = tables[:, row]
        path.append(torch.addcmul(totals[section - 1] + prices, stays, by_section[section]).argmax(-1))
    return torch.stack(path[::-1], dim=-1)


def _best_totals(
    match: Tensor, rewards: Sequence[Tensor], slope: int, cap: int, shifts: Tensor | None
) -> list[Tensor]:
    """For each section, the score (batch, lags) of the best path to each lag, less the best of all."""
    lags = torch.arange(match.shape[-1], device=match.device)
    ramp = (lags * slope).to(match.dtype)
    both_ways = torch.cat([lags, lags.flip(0)]).expand(len(match), -1)
    sources = None if shifts is None else (lags + shifts + 1).clamp(0, len(lags) + 1)

    totals = [match[:, 0] - match[:, 0].amax(-1, keepdim=True)]
    for section in range(1, match.shape[1]):
        swept = (totals[-1].gather(1, both_ways).unflatten(1, (2, -1)) + ramp).cummax(-1).values - ramp
        moved = torch.maximum(swept[:, 0], swept[:, 1].flip(-1))
        reached = (totals[-1] + rewards[section]).clamp_min(moved).clamp_min(-cap)
        if sources is not None:
            reached = pad(reached, (1, 1), value=-cap).gather(-1, sources[:, section - 1])
        total = reached + match[:, section]
        totals.append(total - total.amax(-1, keepdim=True))
    return totals


SEARCH = Loop(
    "the search for the delay", search_on_cpu, search_with_triton, search_in_steps, steps_before_numba=1_200
)


def _searched(match: Tensor, rewards: Tensor, shifts: Tensor | None, slope: int, cap: int) -> Tensor:
    return SEARCH(match, rewards, shifts, slope, cap)


_search = operator("best_path", _searched, empty_path)


def around_path(match: Tensor, path: Tensor, reach: int) -> Tensor:
    """The match at each section's lag, and at `reach` more on either side. -> (batch, sections, lags)."""
    near = path.unsqueeze(-1) + torch.arange(-reach, reach + 1, device=path.device)
    return match.gather(-1, near.clamp(0, match.shape[-1] - 1))


def mean_over_runs(values: Tensor, weights: Tensor, path: Tensor) -> Tensor:
    """Replace each value by the weighted mean over its run of equal `path`. All are (batch, sections)."""
    run = pad(path.diff(dim=1) != 0, (1, 0)).cumsum(1)
    zeros = torch.zeros_like(values)
    sums, totals = zeros.scatter_add(1, run, values * weights), zeros.scatter_add(1, run, weights)
    return (sums / (totals + 1e-9)).gather(1, run)
