"""Simulated extensions, and the rule that labels them. No listener has heard them: they are model-labelled.

A label is the narrowband MOS plus a part of the gap to wideband. A wrong level and a false fine structure
each take some of that part away. The numbers are the project's own.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from tqa_torch import simulation as sim
from tqa_torch.dsp.framing import frames
from tqa_torch.dsp.level import decibels
from tqa_torch.dsp.resampling import resample
from tqa_torch.dsp.spectra import power_spectra
from tqa_torch.hearing.sottek import RATE


class Channel(NamedTuple):
    """What lies in front of the extension: its band edge, and its MOS without and with the true rest."""

    apply: Callable[[Tensor], Tensor]
    edge_hz: float
    narrow_mos: float
    wide_mos: float


CHANNELS = {
    "uncoded": Channel(lambda clean: resample(resample(clean, RATE, 8_000), 8_000, RATE), 3_800, 3.35, 4.45),
    "amr_nb": Channel(lambda clean: sim.apply_codec(clean, RATE, "amr_nb", bitrate=12_200), 3_700, 3.0, 3.9),
}
# The upper band's level error in dB, and the part of the gap left. Too much is worse than too little.
_PART_BY_LEVEL = {
    -40: 0.0,
    -25: 0.15,
    -15: 0.38,
    -9: 0.65,
    -5: 0.87,
    0: 1.0,
    2: 0.95,
    5: 0.72,
    9: 0.3,
    15: -0.45,
    25: -1.3,
}
# The arguments of `restore_upper_band`, the part of the gap that they cost, and the gains to try.
_RESTORED = {
    "true": ({}, 0.0, (-24, -13, -6, 0, 4, 8, 13, 20)),
    "wander_3db": ({"envelope_error_db": 3.0}, 0.08, (-2,)),
    "wander_6db": ({"envelope_error_db": 6.0}, 0.3, (0,)),
    "wander_10db": ({"envelope_error_db": 10.0}, 0.8, (0,)),
    "noise_excited": ({"excitation": "noise"}, 0.2, (-8, 0, 6)),
    "fold_excited": ({"excitation": "folding"}, 0.25, (0,)),
}
# White noise fills the empty band, which the features take for a gain. Its SNR, and what it costs in MOS.
_FAINT_NOISES = ((60, 0.03), (50, 0.1), (40, 0.25))
_BLIND_COSTS = {"folding": 0.75, "modulation": 0.8, "source_filter": 0.65}
_BLIND_GAINS_DB = (-8, 0, 8)


def label(channel: Channel, level_error_db: float, cost: float) -> float:
    """The faults of an upper band fade with its loudness."""
    part = float(np.interp(level_error_db, list(_PART_BY_LEVEL), list(_PART_BY_LEVEL.values())))
    part -= cost * min(1.0, 10 ** (level_error_db / 40))
    return channel.narrow_mos + part * (channel.wide_mos - channel.narrow_mos)


def level_error_db(extended: Tensor, clean: Tensor) -> float:
    """From 4 to 7 kHz, averaged in decibels over the frames within 25 dB of the nominal level."""
    framed = frames(torch.stack([extended, clean]), 512, 256)
    upper_db = decibels(power_spectra(framed, torch.hann_window(512))[..., 128:224].sum(-1))
    return float((upper_db[0] - upper_db[1])[decibels(framed[1].square().mean(-1)) > -51].mean())


def extensions(clean: Tensor, seed: int) -> Iterator[tuple[str, Tensor, float]]:
    """Name, signal and label of the narrowband conditions, and of every third extension."""
    count = seed
    for front, channel in CHANNELS.items():
        narrow = channel.apply(clean)[: len(clean)]
        yield f"{front} narrowband", narrow, channel.narrow_mos
        snr_db, cost = _FAINT_NOISES[seed % len(_FAINT_NOISES)]
        noisy = sim.add_noise(narrow, RATE, snr_db, seed=seed)
        yield f"{front} narrowband in noise {snr_db} dB down", noisy, channel.narrow_mos - cost
        restore = partial(sim.restore_upper_band, narrow, clean, RATE, edge_hz=channel.edge_hz, seed=seed)
        for kind, (arguments, cost, gains_db) in _RESTORED.items():
            for gain_db in gains_db:
                if (count := count + 1) % 3 == 0:
                    signal = restore(gain_db, **arguments)  # type: ignore[arg-type]
                    yield f"{front} {kind} {gain_db:+} dB", signal, label(channel, gain_db, cost)
        for method, cost in _BLIND_COSTS.items():
            for gain_db in _BLIND_GAINS_DB:
                if (count := count + 1) % 3 == 0:
                    signal = sim.extend_bandwidth(
                        narrow, RATE, gain_db, method=method, edge_hz=channel.edge_hz
                    )
                    yield (
                        f"{front} {method} {gain_db:+} dB",
                        signal,
                        label(channel, level_error_db(signal, clean), cost),
                    )
