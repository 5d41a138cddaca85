"""Items of a batch that have the same reference, which is then analysed once."""

from collections.abc import Callable
from typing import Any, TypeVar

import torch
from torch import Tensor

from tqa_torch.dsp.batch import Padded
from tqa_torch.dsp.parts import needs_gradient
from tqa_torch.dsp.tracing import is_traced

_Result = TypeVar("_Result")

_PROBED_SAMPLES = 64


class Shared(Padded):
    """A batch in which item `n` is a copy of item `index_of[n]` of the `distinct` signals."""

    distinct: Padded
    index_of: Tensor


def with_repeats_marked(signals: Padded, given: Tensor, given_lengths: Any) -> Padded:
    """For `once_each`. `signals` is the flat batch that was made of the tensor and the lengths as `given`.

    On a CPU equal signals are found by their samples. Any other device would have to be waited for, so there
    only an axis counts that `expand` has made.
    """
    if len(signals.samples) == 1 or is_traced() or needs_gradient(given):
        return signals
    found = _equal_items(signals) if given.is_cpu else expanded_items(signals.lengths, given, given_lengths)
    if found is None:
        return signals
    shared = Shared(*signals)
    shared.distinct, shared.index_of = Padded(*(part.index_select(0, found[0]) for part in signals)), found[1]
    return shared


def once_each(analyse: Callable[[Padded], _Result], signals: Padded) -> _Result:
    """`analyse(signals)`, if that gives tensors (batch, ...) or nested tuples of them, item by item."""
    if not isinstance(signals, Shared):
        return analyse(signals)
    return selected(analyse(signals.distinct), signals.index_of)


def selected(values: Any, items: Tensor) -> Any:
    """Those items of a tensor, or of each in nested tuples. Anything else holds for all items."""
    if isinstance(values, Tensor):
        return values.index_select(0, items)
    if not isinstance(values, tuple):
        return values
    parts = (selected(part, items) for part in values)
    return values._make(parts) if hasattr(values, "_make") else tuple(parts)


def expanded_items(lengths: Tensor, given: Tensor, given_lengths: Any) -> tuple[Tensor, Tensor] | None:
    """One item for each distinct signal, and for each item the place of its own among those."""
    shape = given.shape[:-1]
    axes = [
        axis
        for axis, size in enumerate(shape)
        if size > 1
        and all(
            part is None or (torch.is_tensor(part) and not part.stride(axis))
            for part in (given, given_lengths)
        )
    ]
    if not axes:
        return None
    kept = torch.Size(1 if axis in axes else size for axis, size in enumerate(shape))
    items = torch.arange(len(lengths), device=lengths.device).view(shape)
    copies = items.movedim(axes, [*range(-len(axes), 0)]).reshape(kept.numel(), -1)
    # An item whose degraded signal has a problem is empty, and so cannot stand for the others.
    firsts = copies.gather(1, lengths[copies].argmax(1, keepdim=True)).squeeze(1)
    return firsts, torch.arange(len(copies), device=lengths.device).view(kept).expand(shape).flatten()


def _equal_items(signals: Padded) -> tuple[Tensor, Tensor] | None:
    """The same by value. A few samples tell most signals apart, and all must agree for a match."""
    samples, lengths = signals
    places = torch.arange(_PROBED_SAMPLES, device=lengths.device) * lengths.unsqueeze(-1) // _PROBED_SAMPLES
    probes = zip(lengths.tolist(), map(tuple, samples.gather(1, places).tolist()), strict=True)
    first_with: dict[object, int] = {}
    twins = [first_with.setdefault(probe, item) for item, probe in enumerate(probes)]
    twins = [
        twin if twin == item or samples[twin].equal(samples[item]) else item
        for item, twin in enumerate(twins)
    ]
    if len(set(twins)) == len(twins):
        return None
    return lengths.new_tensor(twins).unique(return_inverse=True)
