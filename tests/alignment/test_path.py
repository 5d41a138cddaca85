from itertools import pairwise, product

import torch
from hypothesis import given
from hypothesis import strategies as st

from tqa_torch.alignment.onward import onward_path
from tqa_torch.alignment.path import best_path


@given(st.integers(0, 10_000), st.booleans())
def test_no_path_scores_above_the_one_found(seed, with_origins):
    generator = torch.Generator().manual_seed(seed)
    match = torch.randint(0, 64, (1, 4, 5), generator=generator) / 64
    change_cost = torch.randint(0, 16, (1, 4), generator=generator) / 64
    # Either close, so that each section's lags overlap the last one's by all but a jump, or far apart.
    origins = torch.randint(0, 2, (1, 4), generator=generator) * 50 * with_origins

    def total(path):
        lags = torch.tensor(path)
        moves = (lags + origins[0]).diff().abs()
        cost = (moves / 8).clamp_max(0.25) + (moves > 0) * change_cost[0, 1:]
        return (match[0, range(4), lags].sum() - cost.sum()).item()

    found = best_path(match.clone(), change_cost, 1 / 8, 0.25, origins if with_origins else None)
    assert total(found[0].tolist()) == max(map(total, product(range(5), repeat=4)))


@given(st.integers(0, 10_000))
def test_no_onward_path_scores_above_the_one_found(seed):
    match = torch.randint(0, 64, (1, 4, 5), generator=torch.Generator().manual_seed(seed)) / 64
    rows, jump, cut, step, stride = match[0].tolist(), 1 / 4, 1 / 32, 1 / 16, 3

    def earned(row, move, lag):
        if move < -1:
            return -cut if move == -stride else -torch.inf
        return row[lag] - (jump if move > 1 else step * abs(move))

    def total(path):
        moves = zip(rows[1:], pairwise(path), strict=True)
        return rows[0][path[0]] + sum(earned(row, lag - before, lag) for row, (before, lag) in moves)

    found = onward_path(match, torch.full((1, 4), jump), torch.full((1, 4), cut), step, stride)
    assert total(found[0].tolist()) == max(map(total, product(range(5), repeat=4)))
