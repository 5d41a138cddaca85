"""Indicators that today's model has dropped."""

import torch
from torch import Tensor

from tqa_torch.dsp.pooling import weighted_mean
from tqa_torch.measures.listening_quality.additions import LEAST_HARMONICS, Speech, exposure, pitch_exposure
from tqa_torch.measures.listening_quality.bands import Bands
from tqa_torch.measures.listening_quality.harmonics import BAND_OF_BIN, above_floor, steadiness
from tqa_torch.measures.listening_quality.observation import Observation

_SELF_MASKING = 0.06  # of a group's mean: the deep valleys of a high voice can fill up unheard
_TOP_BARK, _TOP_FLOOR = 21.0, 0.15  # from 7.6 kHz


def _heard(values: Tensor, speech: Speech) -> Tensor:
    return weighted_mean(values, speech.classes.active, 1).relu()


def _peakiness(spectra: Tensor, active: Tensor, groups: range) -> Tensor:
    """The log of the arithmetic over the geometric mean power in each group. -> (batch, frames, groups)."""
    grouped = above_floor(spectra[..., groups.start : groups.stop], active).unflatten(-1, (-1, groups.step))
    mean = grouped.mean(-1, keepdim=True)
    return -torch.log((grouped / mean + _SELF_MASKING) / (1 + _SELF_MASKING)).mean(-1)


def _at_group_centres(density: Tensor, groups: range) -> Tensor:
    return torch.cat([density[..., BAND_OF_BIN[first + groups.step // 2], None] for first in groups], -1)


def harmonic_loss(
    seen: Observation, speech: Speech, groups: range, noise_share: float, floor: float, *, as_share: bool
) -> Tensor:
    """How much the valleys between the harmonics have filled up, where speech stands above the noise."""
    if seen.spectra is None:
        return torch.zeros_like(seen.reverb)
    found, own = (_peakiness(spectra, seen.active, groups) for spectra in seen.spectra)
    loudness, masker = (_at_group_centres(part, groups) for part in (speech.filtered, speech.noise))
    heard = exposure(loudness, noise_share * masker, floor)
    lost, whole = (_heard((part * heard).mean(-1, keepdim=True), speech) for part in (own - found, own))
    return lost / (whole + LEAST_HARMONICS) if as_share else lost


def periodicity_loss_of_all(degraded: Tensor, reference: Tensor, speech: Speech) -> Tensor:
    """As a share of the whole strength of the pitch, and not of that above the noise."""
    lost = _heard((reference - degraded).relu() * pitch_exposure(speech), speech)
    return lost / (_heard(reference * pitch_exposure(speech, 0), speech) + LEAST_HARMONICS)


def steadiness_loss(seen: Observation, speech: Speech) -> Tensor:
    """The share that is gone of the harmonics' likeness from one frame to the next."""
    if seen.spectra is None:
        return torch.zeros_like(seen.reverb)
    found, own = (steadiness(spectra, seen.active) for spectra in seen.spectra)
    lost = _heard((own - found) * pitch_exposure(speech), speech)
    return lost / (_heard(own * pitch_exposure(speech, 0), speech) + LEAST_HARMONICS / 2)


def top_band_loss(degraded: Tensor, reference: Tensor, bands: Bands) -> Tensor:
    """The share that is gone of the speech's mean loudness above the wide band."""
    lost = (reference - degraded).relu() / (reference + _TOP_FLOOR)
    return weighted_mean(lost, (bands.bark > _TOP_BARK).to(lost.dtype), -1)
