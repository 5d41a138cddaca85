"""The zeros that fill a recording up at either end. They are no part of it, and no pause without noise."""

from functools import partial

import torch
from torch import Tensor

from tqa_torch.dsp.batch import Padded, Span, is_known, remove_offset
from tqa_torch.dsp.framing import per_block

# Listening tests frame their speech with up to a second of zeros, which the listeners hear as a pause.
_LONGEST_PAUSE_S = 1.1
_BLOCK = 256


def sounding_span(samples: Tensor) -> Span:
    """From the first sample that is not zero to the last; all of silence. (batch, time) -> 2 x (batch,)."""
    samples, size = samples.detach(), samples.shape[-1]
    outer = _first_and_last(per_block(partial(torch.linalg.vector_norm, dim=-1), samples, _BLOCK))
    places = outer.unsqueeze(-1) * _BLOCK + torch.arange(_BLOCK, device=samples.device)
    near = samples.gather(1, places.flatten(1).clamp_max(size - 1)).view_as(places)
    inner = _first_and_last(near * (places < size))
    first, last = (outer * _BLOCK + inner.diagonal(dim1=1, dim2=2)).unbind(-1)
    return first, last + 1


def recorded_span(signal: Padded, sample_rate: int, sounding: Span | None = None) -> Span:
    """The `sounding_span` with the zeros beside it that are few enough for a pause."""
    (samples, lengths), longest = signal, round(_LONGEST_PAUSE_S * sample_rate)

    def sounds_near_both_ends() -> Tensor:
        places = torch.stack(
            [(lengths // 2).clamp_max(longest), (lengths - 1 - longest).maximum(lengths // 2)], -1
        )
        return samples.gather(1, places) != 0

    if sounding is None and is_known(sounds_near_both_ends, samples):
        return 0 * lengths, lengths
    starts, stops = sounding or sounding_span(samples)
    return starts * (starts > longest), torch.where(signal.lengths - stops > longest, stops, signal.lengths)


def centred(signal: Padded, sample_rate: int) -> Padded:
    """Less the mean of what was recorded."""
    return remove_offset(signal, recorded_span(signal, sample_rate))


def _first_and_last(values: Tensor) -> Tensor:
    """Of those that are not zero, or of all if there is none. (..., n) -> (..., 2)."""
    present = values.bool().byte()
    return torch.stack([present.argmax(-1), values.shape[-1] - 1 - present.flip(-1).argmax(-1)], -1)
