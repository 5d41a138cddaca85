"""The loops of `greedy.py`.

Correlations, in units of the threshold, only guide the choice. Each chosen atom is projected on the residual
itself, so that the energy falls at every step whatever errors they have gathered. Energies are compared by
their bits, which keep the order of positive floats and let the compiler use vector instructions.
"""

import math

import numpy as np
from numpy import ndarray

from tqa_torch.dsp.jit import kernel

BLOCK = 32
OCTAVES = 24
_GROUP = 64
_NEGLIGIBLE = 0.032  # of the threshold; smaller changes of a correlation are left out
_ATTEMPTS_PER_SPIKE = 4


@kernel
def pursue(
    residual: ndarray,
    correlation: ndarray,
    kernels: ndarray,
    supports: ndarray,
    table: ndarray,
    spans: ndarray,
    places: ndarray,
    coordinates: ndarray,
    threshold: float,
) -> tuple[int, bool]:
    """Take spikes out of `residual`. Gives their number, and whether none is left above the threshold."""
    channels, length = correlation.shape[0], len(residual) - kernels.shape[-1] + 1
    blocks = correlation.shape[-1] // BLOCK
    peaks = np.zeros((blocks, channels), np.int32)
    tops, group_tops = np.zeros(blocks, np.int32), np.zeros(-(-blocks // _GROUP), np.int32)
    for channel in range(channels):
        for block in range(blocks):
            peaks[block, channel] = _block_peak(correlation, channel, block)
    _refresh(peaks, tops, group_tops, 0, blocks)

    count = 0
    for _ in range(_ATTEMPTS_PER_SPIKE * len(places) + BLOCK * channels):
        group = group_tops.argmax()
        if group_tops[group] < _bits(1.0):
            return count, True
        if count == len(places):
            break
        block = int(group * _GROUP + tops[group * _GROUP : (group + 1) * _GROUP].argmax())
        channel = int(peaks[block].argmax())
        position = _peak_position(correlation, channel, block)
        first = second = 0.0
        if position < length:
            first, second = _project(residual[position:], kernels, supports, channel)
        correlation[channel, 0, position] = first / threshold
        correlation[channel, 1, position] = second / threshold
        if _energy(correlation, channel, position) < _bits(1.0):
            peaks[block, channel] = _block_peak(correlation, channel, block)
            _refresh(peaks, tops, group_tops, block, block + 1)
            continue
        _add_atom(residual[position:], kernels, supports, channel, -first, -second)
        places[count, 1], places[count, 2] = channel, position
        coordinates[count, 0], coordinates[count, 1] = first, second
        count += 1
        start, stop = _remove_overlaps(correlation, peaks, table, spans, channel, position)
        _refresh(peaks, tops, group_tops, start, stop)
    return count, False


@kernel
def pursue_backward(
    gradient: ndarray, of_coordinates: ndarray, places: ndarray, kernels: ndarray, supports: ndarray
) -> None:
    """Turn the gradient of the residuals into that of the signals, in place."""
    for spike in range(len(places) - 1, -1, -1):
        here, channel = gradient[places[spike, 0], places[spike, 2] :], places[spike, 1]
        first, second = _project(here, kernels, supports, channel)
        first, second = of_coordinates[spike, 0] - first, of_coordinates[spike, 1] - second
        _add_atom(here, kernels, supports, channel, first, second)


@kernel
def _project(signal: ndarray, kernels: ndarray, supports: ndarray, channel: int) -> tuple[float, float]:
    first = second = 0.0
    for tap in range(np.uint64(supports[channel, 0]), np.uint64(supports[channel, 1])):
        first += signal[tap] * kernels[channel, 0, tap]
        second += signal[tap] * kernels[channel, 1, tap]
    return first, second


@kernel
def _add_atom(
    signal: ndarray, kernels: ndarray, supports: ndarray, channel: int, first: float, second: float
) -> None:
    for tap in range(np.uint64(supports[channel, 0]), np.uint64(supports[channel, 1])):
        signal[tap] += first * kernels[channel, 0, tap] + second * kernels[channel, 1, tap]


@kernel
def _remove_overlaps(
    correlation: ndarray, peaks: ndarray, table: ndarray, spans: ndarray, channel: int, position: int
) -> tuple[int, int]:
    """Take an atom out of the correlations and their block peaks. Gives the range of blocks touched."""
    first, second = correlation[channel, 0, position], correlation[channel, 1, position]
    octave = min(math.frexp(math.hypot(first, second) / _NEGLIGIBLE)[1], OCTAVES - 1)
    origin = position - table.shape[-1] // 2
    lowest, highest = len(peaks), 0
    for other in range(correlation.shape[0]):
        from_lag, to_lag = spans[channel, octave, other, 0], spans[channel, octave, other, 1]
        if from_lag >= to_lag:
            continue
        start, stop = (
            max((origin + from_lag) // BLOCK, 0),
            min((origin + to_lag - 1) // BLOCK + 1, len(peaks)),
        )
        at, lag = np.uint64(start * BLOCK), np.uint64(start * BLOCK - origin)
        overlap, own = table[channel, other], correlation[other]
        for step in range(np.uint64(max(stop - start, 0) * BLOCK)):
            own[0, at + step] -= first * overlap[0, lag + step] + second * overlap[1, lag + step]
            own[1, at + step] -= first * overlap[2, lag + step] + second * overlap[3, lag + step]
        for block in range(start, stop):
            peaks[block, other] = _block_peak(correlation, other, block)
        lowest, highest = min(lowest, start), max(highest, stop)
    return lowest, highest


@kernel
def _refresh(peaks: ndarray, tops: ndarray, group_tops: ndarray, start: int, stop: int) -> None:
    for block in range(start, stop):
        top = np.int32(0)
        for channel in range(peaks.shape[1]):
            top = max(top, peaks[block, channel])
        tops[block] = top
    for group in range(start // _GROUP, (stop - 1) // _GROUP + 1):
        top = np.int32(0)
        for block in range(np.uint64(group * _GROUP), np.uint64(min((group + 1) * _GROUP, len(tops)))):
            top = max(top, tops[block])
        group_tops[group] = top


@kernel
def _block_peak(correlation: ndarray, channel: int, block: int) -> np.int32:
    peak = np.int32(0)
    for step in range(BLOCK):
        peak = max(peak, _energy(correlation, channel, block * BLOCK + step))
    return peak


@kernel
def _peak_position(correlation: ndarray, channel: int, block: int) -> int:
    best, peak = block * BLOCK, np.int32(0)
    for position in range(block * BLOCK, (block + 1) * BLOCK):
        energy = _energy(correlation, channel, position)
        if energy > peak:
            best, peak = position, energy
    return best


@kernel
def _energy(correlation: ndarray, channel: int, position: int) -> np.int32:
    first, second = correlation[channel, 0, np.uint64(position)], correlation[channel, 1, np.uint64(position)]
    return _bits(first * first + second * second)


@kernel
def _bits(value: float) -> np.int32:
    return np.float32(value).view(np.int32)
