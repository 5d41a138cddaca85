"""The searches of `path.py` and `onward.py` for the CPU."""

import numpy
from numpy import int32, ndarray

from tqa_torch.dsp.jit import kernel


@kernel
def search(match: ndarray, rewards: ndarray, shifts: ndarray, path: ndarray, slope: int, cap: int) -> None:
    """Fill `path` (batch, sections). `match` (batch, sections, lags) holds whole numbers."""
    batch, sections, count = match.shape
    totals, reached = numpy.empty((sections, count), int32), numpy.empty(count, int32)
    room = numpy.full((2, 3 * count), -cap, int32)
    for item in range(batch):
        for lag in range(count):
            totals[0, lag] = match[item, 0, lag]
        _less_best(totals[0])
        for section in range(1, sections):
            _reach(totals[section - 1], reached, room, rewards[item, section], slope, cap)
            _add_shifted(totals[section], match[item, section], reached, shifts[item, section], cap)
            _less_best(totals[section])
        lag = path[item, -1] = _first_best(totals[-1])
        for section in range(sections - 1, 0, -1):
            target = lag + shifts[item, section]
            lag = path[item, section - 1] = _source(
                totals[section - 1], target, rewards[item, section], slope, cap
            )


@kernel
def _first_best(row: ndarray) -> int:
    """`argmax`, for which Numba would load SciPy."""
    best = 0
    for lag in range(len(row)):
        best = lag if row[lag] > row[best] else best
    return best


@kernel
def _less_best(row: ndarray) -> None:
    best = row[0]
    for lag in range(len(row)):
        best = max(best, row[lag])
    for lag in range(len(row)):
        row[lag] -= best


@kernel
def _reach(before: ndarray, reached: ndarray, room: ndarray, reward: int, slope: int, cap: int) -> None:
    """By moves of 1, 2, 4 and more lags: unlike a sweep, each works on many lags at once.

    The rows of `room` take turns, and hold the total of a jump on either side of the lags.
    """
    count, turn, move = len(before), 0, 1
    _best_of(room[0, count:-count], before, before, before, 0, -cap)
    while move < count and move * slope < cap:
        old = room[turn]
        turn = 1 - turn
        _best_of(
            room[turn, count:-count],
            old[count:],
            old[count - move :],
            old[count + move :],
            move * slope,
            -cap,
        )
        move *= 2
    _best_of(reached, room[turn, count:], before, before, -reward, -cap)


@kernel
def _best_of(best: ndarray, own: ndarray, lower: ndarray, higher: ndarray, price: int, least: int) -> None:
    charge, floor = int32(price), int32(least)  # Numba's 64 bits would halve the speed
    for lag in range(len(best)):
        best[lag] = max(own[lag], int32(max(lower[lag], higher[lag]) - charge), floor)


@kernel
def _add_shifted(row: ndarray, match: ndarray, reached: ndarray, shift: int, cap: int) -> None:
    count = len(row)
    start, stop = min(max(-shift, 0), count), max(min(count - shift, count), 0)
    shared, sources = row[start:stop], reached[start + shift : stop + shift]
    for lag in range(count):
        row[lag] = int32(match[lag]) - cap
    for lag in range(len(shared)):
        shared[lag] += sources[lag] + cap


@kernel
def _source(before: ndarray, target: int, reward: int, slope: int, cap: int) -> int:
    """The lowest of the lags from which `target` is best reached."""
    # A jump from the best of all has the total -cap, so only a near lag can do better.
    for reach in (cap // max(slope, 1) + 1, abs(target) + len(before)):
        best, source = -cap - 1, 0
        for lag in range(max(target - reach, 0), min(target + reach + 1, len(before))):
            total = before[lag] - min(abs(lag - target) * slope, cap) + reward * (lag == target)
            if total > best:
                best, source = total, lag
        if best > -cap:
            break
    return source


@kernel
def search_onward(
    match: ndarray, jumps: ndarray, cuts: ndarray, path: ndarray, step: int, stride: int
) -> None:
    """Fill `path` (batch, pieces). Of equal sources the lowest lag is taken."""
    batch, pieces, count = match.shape
    sources = numpy.empty((pieces, count), numpy.int16)
    for item in range(batch):
        totals = match[item, 0].copy()
        for piece in range(1, pieces):
            before, lower = totals.copy(), 0
            for lag in range(count):
                if lag > 1 and before[lag - 2] > before[lower]:
                    lower = lag - 2
                best, source = before[lower] - jumps[item, piece] if lag > 1 else -1e30, lower
                for near in range(max(lag - 1, 0), min(lag + 2, count)):
                    if before[near] - step * abs(near - lag) > best:
                        best, source = before[near] - step * abs(near - lag), near
                best += match[item, piece, lag]
                if lag + stride < count and before[lag + stride] - cuts[item, piece] > best:
                    best, source = before[lag + stride] - cuts[item, piece], lag + stride
                totals[lag], sources[piece, lag] = best, source
        path[item, -1] = _first_best(totals)
        for piece in range(pieces - 1, 0, -1):
            path[item, piece - 1] = sources[piece, path[item, piece]]
