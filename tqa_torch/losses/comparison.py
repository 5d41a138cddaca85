"""The one analysis of a pair that the anchors and the learned features share."""

from collections.abc import Mapping
from functools import partial
from typing import NamedTuple

import torch
from torch import Tensor

from tqa_torch.dsp.batch import Padded, length_mask, to_size
from tqa_torch.dsp.framing import frames, half_overlapping
from tqa_torch.dsp.level import NOMINAL_LEVEL_DBOV
from tqa_torch.dsp.module import EXACT, ConstantModule
from tqa_torch.dsp.parts import in_parts
from tqa_torch.dsp.products import times
from tqa_torch.dsp.spectra import complex_spectra, powers_and_low_bins, resynthesize
from tqa_torch.hearing.bark import band_matrix, bark_to_hz

SPEECH_POWER = 10 ** (NOMINAL_LEVEL_DBOV / 10)
LEAST_POWER = 1e-5  # in a bin, against white noise at the speech level

_HOP_S = 0.016
_HIGHEST_BARK = 24
_HIGHEST_PHASE_HZ = 4_000  # the ear follows no waveform above it
_LARGEST_RESTORING = 4.0  # 12 dB


class Side(NamedTuple):
    """One signal of the pair. White noise at the speech level has a power of 1 in each bin."""

    signal: Padded  # as it came
    low_spectra: Tensor  # complex, up to 4 kHz
    powers: Tensor  # (batch, frames, bins)
    bands: dict[str, Tensor]  # the powers in each of the comparer's filter banks
    envelopes: Tensor  # the amplitudes in bands of one Bark


class Comparison(NamedTuple):
    """The estimate's bands and envelopes are those of the restored signal. Its bins are not yet restored."""

    estimate: Side
    target: Side
    inside: Tensor  # (batch, frames, 1): 1 before the padding
    gain: Tensor  # (batch, 1, 1): of the estimate's speech
    restoring: Tensor  # (batch, 1, 1)
    as_judged: Tensor  # the estimate's samples with their excess weighted, and not yet restored

    def without_spectra(self) -> "Comparison":
        """For the measures, which take the samples and need the room."""
        nothing = self.gain.new_empty(0)
        estimate, target = (side._replace(low_spectra=nothing, powers=nothing, bands={}) for side in self[:2])
        return self._replace(estimate=estimate, target=target)


def hop_size(sample_rate: int) -> int:
    """About 16 ms, in a size that the FFT likes."""
    return 16 * round(_HOP_S * sample_rate / 16)


def to_bands(edges_hz: Tensor, sample_rate: int) -> Tensor:
    """From the powers of bins to their mean in each band below the Nyquist frequency. -> (bins, bands)."""
    hop = hop_size(sample_rate)
    bands = band_matrix(edges_hz[edges_hz <= sample_rate / 2], hop + 1, sample_rate / (2 * hop))
    return bands / bands.sum(0)


class Comparer(ConstantModule):
    """Takes a pair with the target at the nominal speech level.

    Turning the estimate down lowers its noise too. So that this never pays, the level costs by itself, and
    all else judges the estimate restored to the target's level. What it then has above the target counts
    `suppression_db` louder: in its spectra and, with `weighs_signal`, in the samples that a measure takes.

    `banks` are matrices (bins, bands) by name. One product serves them all.
    """

    window: Tensor
    to_all_bands: Tensor

    def __init__(
        self,
        sample_rate: int,
        suppression_db: float,
        banks: Mapping[str, Tensor],
        *,
        weighs_signal: bool = False,
    ) -> None:
        super().__init__()
        self.weighs_signal = weighs_signal
        self.hop, self.excess_gain = hop_size(sample_rate), 10 ** (suppression_db / 10)
        self.low_bins = 2 * self.hop * _HIGHEST_PHASE_HZ // sample_rate + 1
        window = torch.hann_window(2 * self.hop, **EXACT)
        self.register_constant("window", window / (window.square().sum() * SPEECH_POWER).sqrt())
        to_barks = to_bands(bark_to_hz(torch.arange(1.0, _HIGHEST_BARK + 1, **EXACT)), sample_rate)
        self.widths = {name: bank.shape[1] for name, bank in {**banks, "barks": to_barks}.items()}
        filled = [to_size(bank.T, self.hop + 1).T for bank in (*banks.values(), to_barks)]
        self.register_constant("to_all_bands", torch.cat(filled, 1))

    def forward(self, estimate_signal: Padded, target_signal: Padded) -> Comparison:
        estimate, target = (
            self._side(
                signal,
                *powers_and_low_bins(half_overlapping(signal.samples, self.hop), self.window, self.low_bins),
            )
            for signal in (estimate_signal, target_signal)
        )
        inside = length_mask(-(-target_signal.lengths // self.hop), estimate.powers.shape[1])
        inside = inside.unsqueeze(-1).to(estimate.powers.dtype)
        target = target._replace(envelopes=target.envelopes * inside)
        gain = _speech_gain(estimate.envelopes, target.envelopes)
        restoring = (1 / gain).clamp(1, _LARGEST_RESTORING)
        as_judged = estimate_signal.samples
        if self.excess_gain == 1:
            bands = {name: part * restoring.square() for name, part in estimate.bands.items()}
            estimate = estimate._replace(bands=bands, envelopes=estimate.envelopes * restoring)
        else:
            estimate, power_gains = self._with_excess_weighted(estimate, target, restoring)
            as_judged = self._filtered(as_judged, power_gains, inside) if self.weighs_signal else as_judged
        estimate = estimate._replace(envelopes=estimate.envelopes * inside)
        return Comparison(estimate, target, inside, gain, restoring, as_judged)

    def _filtered(self, samples: Tensor, power_gains: Tensor, inside: Tensor) -> Tensor:
        """Only the change is resynthesised, so that gains of 1 leave every sample as it was."""
        window = self.window / self.window.max()
        spectra = complex_spectra(frames(samples, 2 * self.hop, self.hop), window.sqrt())
        change = resynthesize(spectra * (power_gains.sqrt() - 1), window.sqrt(), inside.squeeze(-1))
        return samples + change[:, : samples.shape[-1]]

    def _with_excess_weighted(self, estimate: Side, target: Side, restoring: Tensor) -> tuple[Side, Tensor]:
        """With what that does to the power of each bin."""
        restored = estimate.powers * restoring.square()
        powers = torch.minimum(restored, target.powers) + self.excess_gain * (restored - target.powers).relu()
        gains = (powers + LEAST_POWER) / (restored + LEAST_POWER)
        weighted = self._side(
            estimate.signal, powers, estimate.low_spectra * gains[..., : self.low_bins].sqrt()
        )
        return weighted._replace(powers=powers / restoring.square()), gains

    def _side(self, signal: Padded, powers: Tensor, low_spectra: Tensor) -> Side:
        summed = in_parts(partial(times, matrix=self.to_all_bands), powers)
        bands = dict(zip(self.widths, summed.split(list(self.widths.values()), -1), strict=True))
        envelopes = (bands.pop("barks") + LEAST_POWER).sqrt()
        return Side(signal, low_spectra, powers, bands, envelopes)


def _speech_gain(estimate: Tensor, target: Tensor) -> Tensor:
    """From the bands' amplitudes. Cells count by the target's, so that the pauses have no say."""
    shared, own = ((part * target).sum((1, 2), keepdim=True) + LEAST_POWER for part in (estimate, target))
    return shared / own
