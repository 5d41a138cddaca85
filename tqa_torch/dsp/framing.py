"""Frames of a signal. Frame `n` is centred on sample `n * hop`."""

from collections.abc import Callable
from typing import Any, NamedTuple

import torch
from torch import Tensor
from torch.nn.functional import pad

from tqa_torch.dsp.batch import is_known
from tqa_torch.dsp.parts import in_parts, is_long, needs_gradient
from tqa_torch.dsp.selection import Selection
from tqa_torch.dsp.stretches import LongSignal
from tqa_torch.dsp.tracing import is_traced

_LONGEST_READ = 1 << 20


class FrameTable(NamedTuple):
    """A view of every possible frame, and the `places` (batch, n) in it of those that are wanted."""

    windows: Tensor
    places: Tensor

    def cut(self, places: Tensor, items: Tensor) -> Tensor:
        return look_up(self.windows, places)


class LongFrames(NamedTuple):
    """Frames of a long signal, which are centred on the `places` (batch, n)."""

    signal: LongSignal
    places: Tensor
    size: int

    def cut(self, places: Tensor, items: Tensor) -> Tensor:
        """Some of the `places`, with the number of each one's item."""
        first, stop = int(places.min()) - self.size, int(places.max()) + self.size
        if stop - first > _LONGEST_READ and places.shape[1] > 1:
            return torch.cat([self.cut(half, items) for half in places.chunk(2, 1)], 1)
        samples = self.signal.read(slice(int(items[0, 0]), int(items[-1, 0]) + 1), first, stop)
        return frames_at(samples, places - first, self.size)


Frames = Tensor | FrameTable | LongFrames


def frame_count(length: int, hop: int) -> int:
    """How many frames have their centre inside a signal."""
    return (length + hop - 1) // hop


def frames(signal: Tensor, size: int, hop: int) -> Tensor:
    """Overlapping frames, with zeros beyond the ends. (..., time) -> (..., frames, size)."""
    count = frame_count(signal.shape[-1], hop)
    after = max(count - 1, 0) * hop + size - size // 2 - signal.shape[-1]
    padded = pad(signal, (size // 2, after))
    return (pairs_of_blocks(padded, hop) if size == 2 * hop else padded.unfold(-1, size, hop))[..., :count, :]


def pairs_of_blocks(signal: Tensor, size: int) -> Tensor:
    """Each block with the next one. All must be whole. (..., time) -> (..., blocks - 1, 2 * size)."""
    return (_HalfOverlapping.apply if signal.requires_grad else _HalfOverlapping.forward)(signal, size)


class _HalfOverlapping(torch.autograd.Function):
    """`unfold`, whose own gradient is slow."""

    generate_vmap_rule = True

    @staticmethod
    def forward(padded: Tensor, hop: int) -> Tensor:
        return padded.unfold(-1, 2 * hop, hop)

    @staticmethod
    def setup_context(ctx: Any, inputs: Any, output: Tensor) -> None:
        pass

    @staticmethod
    def backward(ctx: Any, gradient: Tensor) -> tuple[Tensor, None]:
        rising, falling = gradient.chunk(2, dim=-1)
        summed = pad(rising, (0, 0, 0, 1))
        summed[..., 1:, :] += falling
        return summed.flatten(-2), None


def with_neighbours(values: Tensor, reach: int, step: int = 1) -> Tensor:
    """Every `step`-th frame between those `reach` before and after it. (batch, frames, n) -> (..., 3 * n)."""
    if values.requires_grad and step == 1 and not is_traced():
        return _WithNeighbours.apply(values, reach)
    padded = pad(values, (0, 0, reach, reach))
    return torch.cat([padded[:, : -2 * reach : step], values[:, ::step], padded[:, 2 * reach :: step]], -1)


class _WithNeighbours(torch.autograd.Function):
    """Each slice would fill a gradient of its own with zeros."""

    @staticmethod
    def forward(ctx: Any, values: Tensor, reach: int) -> Tensor:
        ctx.reach = reach
        return with_neighbours(values.detach(), reach)

    @staticmethod
    def backward(ctx: Any, gradient: Tensor) -> tuple[Tensor, None]:
        earlier, own, later = gradient.chunk(3, -1)
        summed = own.clone(memory_format=torch.contiguous_format)
        summed[:, : -ctx.reach] += earlier[:, ctx.reach :]
        summed[:, ctx.reach :] += later[:, : -ctx.reach]
        return summed, None


def frames_at(signal: Tensor, centres: Tensor, size: int) -> Tensor:
    """Frames at any centres, with zeros beyond the ends. (batch, time), (batch, n) -> (batch, n, size)."""
    if needs_gradient(signal):
        padded, starts = _padded_for(signal, centres, size)
        # The gradient of a view of all windows would take `size` times the signal's memory.
        positions = starts.unsqueeze(-1) + torch.arange(size, device=signal.device)
        return padded.gather(-1, positions.flatten(1)).view(*centres.shape, size)
    return look_up(*window_table(signal, centres, size))


def window_table(signal: Tensor, centres: Tensor, size: int) -> FrameTable:
    """The frames of `frames_at`, of which none is copied yet."""
    padded, starts = _padded_for(signal, centres, size)
    firsts = torch.arange(0, padded.numel(), padded.shape[-1], device=signal.device)
    return FrameTable(padded.flatten().unfold(0, size, 1), starts + firsts.unsqueeze(-1))


def frames_for_spectra(signal: Tensor | LongSignal, centres: Tensor, size: int) -> Frames:
    """`frames_at`, left for `from_spectra` to copy a few at a time unless a gradient needs them all."""
    if isinstance(signal, LongSignal):
        return LongFrames(signal, centres, size)
    if is_long(signal):
        return LongFrames(LongSignal.of(signal), centres, size)
    return (frames_at if needs_gradient(signal) else window_table)(signal, centres, size)


def half_overlapping(signal: Tensor, hop: int) -> Frames:
    """`frames` for `from_spectra`."""
    if not is_long(signal):
        return frames(signal, 2 * hop, hop)
    return frames_for_spectra(signal, even_centres(signal, frame_count(signal.shape[-1], hop), hop), 2 * hop)


def even_centres(like: Tensor, count: int, hop: int) -> Tensor:
    """For each item of `like`. -> (batch, count)."""
    return (torch.arange(count, device=like.device) * hop).expand(like.shape[0], -1)


def some_frames(framed: Frames, selection: Selection) -> Frames:
    if isinstance(framed, Tensor):
        return selection.of(framed)
    return framed._replace(places=selection.of(framed.places))


def look_up(windows: Tensor, rows: Tensor) -> Tensor:
    if not windows.is_cpu:  # on MPS, `index_select` would first copy every window
        return windows[rows]
    return windows.index_select(0, rows.flatten()).view(*rows.shape, -1)


def _padded_for(signal: Tensor, centres: Tensor, size: int) -> tuple[Tensor, Tensor]:
    return pad(signal, (size, size)), (centres + (size - size // 2)).clamp(0, signal.shape[-1] + size)


def excerpt(signal: Tensor, starts: Tensor, size: int) -> Tensor:
    """`size` samples from each start, zero beyond the ends. (batch, time), (batch,) -> (batch, size)."""
    return frames_at(signal, starts.unsqueeze(-1) + size // 2, size).squeeze(1)


def from_starts(signal: Tensor, starts: Tensor) -> Tensor:
    """Each item from its start on, at the same size. It may be the same tensor."""
    return signal if is_known(lambda: starts == 0, starts) else excerpt(signal, starts, signal.shape[-1])


def overlap_add(framed: Tensor) -> Tensor:
    """Sum frames that overlap by half. (..., frames, 2 * hop) -> (..., frames * hop)."""
    rising, falling = framed.chunk(2, dim=-1)
    return pad(rising[..., 1:, :], (0, 0, 0, 1)).add_(falling).flatten(-2)


def blocks(signal: Tensor, size: int) -> Tensor:
    """Consecutive blocks, the last one filled with zeros. (..., time) -> (..., blocks, size)."""
    count = frame_count(signal.shape[-1], size)
    # In a graph, asking whether anything is missing would tie it to such lengths.
    if torch.compiler.is_compiling() or count * size > signal.shape[-1]:
        signal = pad(signal, (0, count * size - signal.shape[-1]))
    return signal.unflatten(-1, (count, size))


def per_block(reduce: Callable[[Tensor], Tensor], signal: Tensor, size: int) -> Tensor:
    """`reduce` of the `blocks`, if it treats each by itself. (batch, time) -> (batch, blocks, ...)."""
    if not is_long(signal) or signal.shape[-1] % size == 0:
        return in_parts(reduce, blocks(signal, size))
    # Filling up the last block would copy them all.
    whole_and_rest = signal.split(signal.shape[-1] // size * size, -1)
    return torch.cat([in_parts(reduce, blocks(part, size)) for part in whole_and_rest], 1)


def frame_powers(framed: Tensor) -> Tensor:
    """The mean squares. (batch, frames, size) -> (batch, frames)."""
    return in_parts(lambda part: (part * part).mean(-1), framed)
