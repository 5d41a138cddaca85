"""Band-limited resampling with a Kaiser-windowed sinc."""

import math
from typing import TypeVar

import torch
from torch import Tensor
from torch.nn.functional import pad

from tqa_torch.dsp.batch import Padded, Span, remove_offset, zero_padding
from tqa_torch.dsp.module import EXACT, ConstantModule
from tqa_torch.dsp.parts import in_parts, is_long, needs_gradient
from tqa_torch.dsp.products import times
from tqa_torch.dsp.stretches import LongSignal

_KAISER_BETA = 10.0  # about 100 dB of stop-band attenuation
_HALF_TRANSITION = 3.2  # half the transition band of that window, times its zero crossings
_OCTAVE_BETA, _OCTAVE_CROSSINGS = 5.65326, 36.2193  # by Kaiser's formulas, for 60 dB and a transition of 10 %
_MIN_BLOCK = 64
_MAX_MATRIX_ENTRIES = 4_000_000
_TABLE_PHASES = 512
_LONGEST_PADDED = 1 << 23  # as a whole, which is a copy
_TF32_BITS = -(1 << 13)  # all but the last 13 of a float32

_Length = TypeVar("_Length", int, Tensor)


def _windowed_sinc(
    offsets: Tensor, cutoff: float, zero_crossings: float, beta: float = _KAISER_BETA
) -> Tensor:
    """The low-pass at `offsets` in samples; `cutoff` is a fraction of the Nyquist frequency."""
    position = offsets * cutoff / zero_crossings
    window = torch.special.i0(beta * (1 - position.square()).clamp_min(0).sqrt())
    peak = torch.special.i0(offsets.new_full((), beta))
    return cutoff * torch.sinc(offsets * cutoff) * window / peak * (position.abs() < 1)


def _cutoff(bandwidth: float, zero_crossings: int) -> float:
    """The -6 dB point that starts the stop band at `bandwidth`."""
    return bandwidth / (1 + _HALF_TRANSITION / zero_crossings)


def interpolate(
    signal: Tensor, positions: Tensor, *, bandwidth: float = 1.0, zero_crossings: int = 64
) -> Tensor:
    """The signal (..., time) at fractional sample `positions` (..., count), and zero outside it.

    Give positions in float64 for long signals. Nothing above `bandwidth` times the Nyquist frequency passes.
    """
    whole = positions.floor()
    return _interpolate(
        signal, whole.long(), positions - whole, _cutoff(bandwidth, zero_crossings), zero_crossings
    )


def _interpolate(
    signal: Tensor,
    whole: Tensor,
    fraction: Tensor,
    cutoff: float,
    zero_crossings: float,
    beta: float = _KAISER_BETA,
) -> Tensor:
    reach = math.ceil(zero_crossings / cutoff)
    taps = torch.arange(-reach, reach + 1, device=signal.device)
    phases = torch.arange(_TABLE_PHASES + 2, device=signal.device, dtype=signal.dtype) / _TABLE_PHASES
    table = _windowed_sinc(taps[:, None] - phases, cutoff, zero_crossings, beta)

    phase = (fraction * _TABLE_PHASES).to(signal.dtype)
    phase_index, phase_fraction = phase.long(), phase.frac()
    padded = pad(signal, (2 * reach + 1, 2 * reach + 1))
    first = whole.clamp(-reach - 1, signal.shape[-1] + reach) + reach + 1
    first = first.expand(*signal.shape[:-1], -1)
    result = signal.new_zeros(first.shape)
    for tap, row in enumerate(table):  # tap by tap, so that memory does not grow with the filter
        weight = torch.lerp(row[phase_index], row[1:][phase_index], phase_fraction)
        result = result + weight * padded[..., tap:].gather(-1, first)
    return result


def _precise_product(blocks: Tensor, matrix: Tensor) -> Tensor:
    """`blocks @ matrix` in three products, of which TF32 rounds only the two small ones."""
    coarse, coarse_matrix = (
        (part.view(torch.int32) & _TF32_BITS).view(torch.float32) for part in (blocks.detach(), matrix)
    )
    return times(coarse, coarse_matrix) + (
        times(blocks - coarse, matrix) + times(coarse, matrix - coarse_matrix)
    )


class Resampler(ConstantModule):
    """Change the rate of (..., time) without delay.

    Blocks of samples are multiplied by one polyphase matrix, which on a CPU is several times faster than a
    strided convolution. With the default `zero_crossings` the response is flat to 91 % of the lower Nyquist
    frequency, and 95 dB down from 100 % on. `like_octave` takes the filter of GNU Octave's `resample`
    instead, which is 6 dB down at 100 % and 60 dB down from 105 % on.
    """

    matrix: Tensor

    def __init__(
        self, source_rate: int, target_rate: int, *, zero_crossings: int = 64, like_octave: bool = False
    ) -> None:
        super().__init__()
        if source_rate <= 0 or target_rate <= 0:
            raise ValueError(f"sample rates must be positive; got {source_rate} and {target_rate}")
        common = math.gcd(source_rate, target_rate)
        self.down, self.up = source_rate // common, target_rate // common
        bandwidth = min(1.0, self.up / self.down)
        self.low_pass = _cutoff(bandwidth, zero_crossings), float(zero_crossings), _KAISER_BETA
        if like_octave:  # its window ends on a tap, which a hair more keeps inside
            taps = max(self.up, self.down)
            self.low_pass = bandwidth, math.ceil(_OCTAVE_CROSSINGS * taps) / taps + 1e-9, _OCTAVE_BETA
        self.reach = math.ceil(self.low_pass[1] / self.low_pass[0])
        periods = max(math.ceil(_MIN_BLOCK / self.up), math.ceil(2 * self.reach / self.down))
        self.block_in, block_out = periods * self.down, periods * self.up
        # Rates with no large common divisor, such as 44101 and 32000, would need a matrix of gigabytes.
        self.has_matrix = (self.block_in + 2 * self.reach) * block_out <= _MAX_MATRIX_ENTRIES
        if self.has_matrix:
            inputs = torch.arange(-self.reach, self.block_in + self.reach, **EXACT)
            outputs = torch.arange(block_out, **EXACT) * self.down / self.up
            self.register_constant("matrix", _windowed_sinc(inputs[:, None] - outputs, *self.low_pass))

    def forward(self, signal: Tensor, *, for_gradient: bool = False) -> Tensor:
        """Give `for_gradient` for a signal that has no gradient, but is compared with one that has.

        TF32 would lay noise at -66 dB into empty bands. No score minds that, but it turns a gradient.
        """
        if self.up == self.down:
            return signal
        size = signal.shape[-1]
        count = self.length(size)
        if not self.has_matrix:
            steps = torch.arange(count, device=signal.device) * self.down
            fraction = (steps % self.up).to(signal.dtype) / self.up
            return _interpolate(signal, steps // self.up, fraction, *self.low_pass)
        rows = signal.reshape(signal.shape[:-1].numel(), size)
        if torch.compiler.is_compiling() or signal.requires_grad or size <= _LONGEST_PADDED:
            blocks = max(1, -(-size // self.block_in))
            padded = pad(rows, (self.reach, blocks * self.block_in + self.reach - size))
            result = self._of_blocks(padded, for_gradient)[:, :count]
        else:
            result = self._of_long(LongSignal.of(rows), for_gradient).whole(rows)
        return result.reshape(*signal.shape[:-1], count)

    def padded(self, signal: Padded, *, for_gradient: bool = False) -> Padded:
        """Resample a batch so that each item comes out as it would alone."""
        if self.up == self.down:
            return signal
        samples = self(signal.samples, for_gradient=for_gradient)
        return zero_padding(samples, self.length(signal.lengths))

    def without_offset(
        self, signal: Padded, span: Span | None = None, *, for_gradient: bool = False
    ) -> Padded:
        """`padded(remove_offset(signal, span))`, for which a long signal is not copied as a whole."""
        samples = self.for_frames(signal, span, for_gradient=for_gradient)
        return Padded(
            samples if isinstance(samples, Tensor) else samples.whole(signal.samples),
            self.length(signal.lengths),
        )

    def for_frames(
        self, signal: Padded, span: Span | None = None, *, for_gradient: bool = False
    ) -> Tensor | LongSignal:
        """The samples of `without_offset`. Those of a long signal are made only as they are read."""
        if not (is_long(signal.samples) and self.has_matrix):
            return self.padded(remove_offset(signal, span), for_gradient=for_gradient).samples
        samples, lengths = signal
        starts, stops = span = span or (0 * lengths, lengths)
        centred = LongSignal.of(samples).within(span, samples.sum(-1) / (stops - starts).clamp_min(1))
        if self.up == self.down:
            return centred
        return self._of_long(centred, for_gradient).within((0 * lengths, self.length(lengths)))

    def length(self, before: _Length) -> _Length:
        """How many samples come of so many."""
        return before if self.up == self.down else (before * self.up + (self.down - 1)) // self.down

    def response(self, cycles_per_sample: Tensor) -> Tensor:
        """The filter's gain at those frequencies of the source."""
        taps = torch.arange(-self.reach, self.reach + 1, **EXACT)
        return (2 * torch.pi * cycles_per_sample.unsqueeze(-1) * taps).cos() @ _windowed_sinc(
            taps, *self.low_pass
        )

    def _of_long(self, signal: LongSignal, for_gradient: bool) -> LongSignal:
        """Just beyond its ends the result holds the ringing of the filter."""
        block_out = self.matrix.shape[1]

        def read(items: slice, first: int, stop: int) -> Tensor:
            start, end = first // block_out * self.block_in, -(-stop // block_out) * self.block_in
            blocks = self._of_blocks(signal.read(items, start - self.reach, end + self.reach), for_gradient)
            return blocks.narrow(1, first % block_out, stop - first)

        return LongSignal(read, self.length(signal.size))

    def _of_blocks(self, samples: Tensor, for_gradient: bool) -> Tensor:
        """From whole blocks (batch, time), with the filter's reach before and after them."""
        matrix = self.matrix.to(samples.dtype)
        is_precise = (for_gradient or needs_gradient(samples)) and samples.dtype == torch.float32
        product = _precise_product if is_precise else times
        windows = samples.unfold(-1, len(matrix), self.block_in)
        return in_parts(lambda part: product(part.contiguous(), matrix), windows).flatten(1)


def resample(signal: Tensor, source_rate: int, target_rate: int) -> Tensor:
    """Resample (..., time) once; keep a `Resampler` for repeated use.

    >>> resample(torch.zeros(2, 48_000), 48_000, 16_000).shape
    torch.Size([2, 16000])
    """
    if source_rate == target_rate:
        return signal
    return Resampler(source_rate, target_rate).to(signal.device)(signal)
