"""One signal from several channels, such that an empty or inverted one changes nothing."""

from collections.abc import Callable, Iterable

import numpy as np

_EMPTY_DB = -30.0  # against the loudest channel; an unused input still has hiss and crosstalk
_ALIKE_DB = -40.0
_INVERTED_CORRELATION = -0.5
# One sound that reaches two channels at different times leaves notches in their mean.
_FRAME, _NOTCH_DB, _MOST_NOTCHED_SHARE, _HEARD_DB = 1024, -6.0, 0.05, -60.0

Blocks = Callable[[], Iterable[np.ndarray]]  # each call gives all samples (time, channels), in parts


def mix_down(blocks: Blocks) -> tuple[np.ndarray, list[str]]:
    """The mono samples, and where the channels differ what was done, as the rest of a sentence.

    >>> tone = np.sin(np.arange(100, dtype=np.float32))
    >>> mono, notes = mix_down(lambda: [np.stack([tone, 0 * tone, -tone], 1)])
    >>> bool(np.allclose(mono, tone)), notes
    (True, ['has 3 channels: the mean of 1 and 3 is used, with 3 inverted, as 2 holds next to nothing'])
    """
    covariance = _covariance(blocks())
    powers, count = covariance.diagonal(), len(covariance)
    if not (np.isfinite(covariance).all() and powers.max() > 0):  # the measures name either fault
        return end_to_end(block.mean(1) for block in blocks()), []
    loudest = int(powers.argmax())
    is_used = powers > powers[loudest] * _power(_EMPTY_DB)
    is_opposed = covariance[loudest] < _INVERTED_CORRELATION * np.sqrt(powers.clip(0) * powers[loudest])
    is_inverted = is_used & (is_opposed != is_opposed[is_used.argmax()])
    weights = (np.where(is_inverted, -1, is_used) / is_used.sum()).astype(np.float32)
    mono = end_to_end(block @ weights for block in blocks())

    differences = powers + powers[loudest] - 2 * covariance[loudest]
    if differences.max() <= powers[loudest] * _power(_ALIKE_DB):
        return mono, []
    if is_used.sum() > 1 and _cancels(blocks(), weights):
        mono = end_to_end(block[:, loudest] for block in blocks())
        return mono, [f"has {count} channels whose mean would cancel some sound: the loudest is used alone"]
    done = f"{'the mean of' if is_used.sum() > 1 else 'channel'} {_listed(is_used)} is used"
    if is_inverted.any():
        done += f", with {_listed(is_inverted)} inverted"
    if empty := count - is_used.sum():
        done += f", as {_listed(~is_used)} hold{'s' * int(empty == 1)} next to nothing"
    return mono, [f"has {count} channels{' that differ' * bool(is_used.all())}: {done}"]


def end_to_end(blocks: Iterable[np.ndarray]) -> np.ndarray:
    """Float32 (time,). The buffer grows in place, where `np.concatenate` would hold everything twice."""
    buffer = bytearray()
    for block in blocks:
        buffer += np.ascontiguousarray(block, np.float32).data
    return np.frombuffer(buffer, np.float32)


def _power(decibels: float) -> float:
    return 10 ** (decibels / 10)


def _covariance(blocks: Iterable[np.ndarray]) -> np.ndarray:
    """Without the mean, since an unused input may rest at an offset."""
    size, sums, products = 0, np.zeros(1), np.zeros((1, 1))
    with np.errstate(invalid="ignore"):
        for block in blocks:
            wide = block.astype(np.float64)
            size, sums, products = size + len(wide), sums + wide.sum(0), products + wide.T @ wide
        return products / size - np.outer(sums, sums) / size**2


def _cancels(blocks: Iterable[np.ndarray], weights: np.ndarray) -> bool:
    """Whether the mix is far weaker at many frequencies than unrelated channels would give."""
    mixed, unrelated = np.zeros((2, _FRAME // 2 + 1))
    for block in blocks:
        frames = block[: len(block) // _FRAME * _FRAME].T.reshape(len(weights), -1, _FRAME)
        spectra = np.fft.rfft(frames * np.hanning(_FRAME) * weights[:, None, None])
        mixed += np.square(np.abs(spectra.sum(0))).sum(0)
        unrelated += np.square(np.abs(spectra)).sum((0, 1))
    is_heard = unrelated > unrelated.max() * _power(_HEARD_DB)
    is_notched = is_heard & (mixed < unrelated * _power(_NOTCH_DB))
    return bool(is_notched.sum() > _MOST_NOTCHED_SHARE * is_heard.sum())


def _listed(mask: np.ndarray) -> str:
    *others, last = (str(number) for number in np.flatnonzero(mask) + 1)
    return f"{', '.join(others)} and {last}" if others else last
