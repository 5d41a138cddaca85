"""Moving and weighted means with finite gradients."""

import torch
from torch import Tensor
from torch.nn.functional import max_pool1d, max_pool2d, pad

from tqa_torch.dsp.heap import make_room_for
from tqa_torch.dsp.parts import needs_gradient

_SHARE_STEPS = 10**9


def shifted(values: Tensor, steps: int, dim: int) -> Tensor:
    """Later by `steps` along `dim`, or earlier if negative, filled with zeros."""
    return _padded(values, steps, -steps, dim)


def moving_mean(values: Tensor, size: int, dim: int, *, lead: int | None = None) -> Tensor:
    """Mean of `size` neighbours, `lead` of them before each position (half by default); zeros lie outside."""
    lead = size // 2 if lead is None else lead
    # No running total, which would lose precision along a long signal.
    averaged = _means_by_doubling if values.is_cpu else _means_at_once
    return averaged(_padded(values, lead, size - 1 - lead, dim), size, dim)


def _means_at_once(values: Tensor, size: int, dim: int) -> Tensor:
    return values.unfold(dim, size, 1).mean(-1)


def _means_by_doubling(sums: Tensor, size: int, dim: int) -> Tensor:
    count, width, start, parts = sums.shape[dim] - size + 1, 1, 0, []
    while width <= size:
        if size & width:
            parts.append(sums.narrow(dim, start, count))
            start += width
        if 2 * width <= size:
            kept = sums.shape[dim] - width
            sums = sums.narrow(dim, 0, kept) + sums.narrow(dim, width, kept)
        width *= 2
    return sum(parts[1:], parts[0]) / size


def local_mean(values: Tensor, valid: Tensor, size: int) -> Tensor:
    """Mean of the valid ones among `size` frames. The others must be zero. (batch, frames, n) -> the same."""
    return moving_mean(values, size, 1) / _valid_share(valid, size)


def _valid_share(valid: Tensor, size: int) -> Tensor:
    return moving_mean(valid, size, 1) + 1e-6


def moving_decorrelation(
    first: Tensor, second: Tensor, valid: Tensor, size: int, floor: Tensor | float
) -> Tensor:
    """One less the correlation over the frames of `local_mean`: exactly 0 for equal courses.

    `floor` is a variance that both share, so that ups and downs far below it do not count.
    """
    share = _valid_share(valid, size)
    first_mean, second_mean = moving_mean(first, size, 1) / share, moving_mean(second, size, 1) / share

    def variance(values: Tensor, mean: Tensor) -> Tensor:
        return (moving_mean(values * values, size, 1) / share - mean * mean).relu()

    first_spread, second_spread = (
        (variance(*course) + floor).sqrt() for course in ((first, first_mean), (second, second_mean))
    )
    apart = variance(first - second, first_mean - second_mean) - (first_spread - second_spread).square()
    return apart.relu() / (2 * first_spread * second_spread)


def weighted_mean(values: Tensor, weights: Tensor, dim: int, *, prior_weight: float = 1e-6) -> Tensor:
    """Mean over `dim`, which is kept. It shrinks to zero as the weights fall below `prior_weight`."""
    make_room_for(values)
    total = (values * weights).sum(dim, keepdim=True)
    return total / (weights.sum(dim, keepdim=True, dtype=total.dtype) + prior_weight)


def shares_of(weights: Tensor, dim: int) -> Tensor:
    """What `weighted_mean` gives each entry, for several means with the same weights."""
    return weights / (weights.sum(dim, keepdim=True) + 1e-6)


def quantile(values: Tensor, valid: Tensor, share: float) -> Tensor:
    """The value that `share` of the valid ones along the last axis lie below; zero if none is valid.

    >>> quantile(torch.tensor([4.0, 9.0, 2.0]), torch.tensor([True, False, True]), 0.5)
    tensor(3.)
    """
    ordered = torch.where(valid, values, torch.inf).sort(-1).values
    count = valid.expand_as(values).sum(-1, keepdim=True)
    # In whole numbers, since float32 cannot count the frames of a long signal to a fraction.
    position = (count - 1).clamp_min(0) * round(share * _SHARE_STEPS)
    around = torch.cat([position, position + (_SHARE_STEPS - 1)], dim=-1) // _SHARE_STEPS
    below, above = torch.where(count > 0, ordered.gather(-1, around), 0.0).unbind(-1)
    return torch.lerp(below, above, (position % _SHARE_STEPS).squeeze(-1).to(values.dtype) / _SHARE_STEPS)


def moving_max(values: Tensor, before: int, after: int) -> Tensor:
    """The largest from `before` earlier to `after` later along the last axis. Nothing lies outside."""
    padded = pad(values.reshape(-1, 1, values.shape[-1]), (before, after), value=-torch.inf)
    if torch.compiler.is_compiling():  # the quicker `max_pool1d` would tie the graph to one length
        return max_pool2d(padded, (1, before + after + 1), stride=1).reshape(values.shape)
    if not values.is_cpu or needs_gradient(values):
        return max_pool1d(padded, before + after + 1, stride=1).reshape(values.shape)
    width = 1
    while step := min(width, before + after + 1 - width):  # by doubling, as for the means
        padded, width = torch.maximum(padded[..., :-step], padded[..., step:]), width + step
    return padded.reshape(values.shape)


def larger(first: Tensor, second: Tensor) -> Tensor:
    """`torch.maximum` of values that are not negative, with a gradient that is several times quicker."""
    return second + (first - second).relu() if needs_gradient(first, second) else torch.maximum(first, second)


def safe_power(values: Tensor, exponent: Tensor | float, floor: float = 1e-12) -> Tensor:
    """`values ** exponent` of values that may be zero."""
    return torch.exp2(exponent * torch.log2(values + floor))  # faster than pow, and than base e


def soft_limit(values: Tensor, limit: Tensor | float) -> Tensor:
    """Nearly unchanged while small, and never beyond `limit` either way."""
    return limit * torch.tanh(values / limit)


def smooth_step(values: Tensor, low: float, high: float) -> Tensor:
    """Exactly 0 up to `low`, exactly 1 from `high`, and smooth between."""
    position = ((values - low) / (high - low)).clamp(0, 1)
    return position.square() * (3 - 2 * position)


def _padded(values: Tensor, before: int, after: int, dim: int) -> Tensor:
    return pad(values, (0, 0) * (values.ndim - 1 - dim % values.ndim) + (before, after))
