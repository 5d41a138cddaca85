"""What a channel did to speech, estimated from the two signals so that each fault can be applied alone."""

from collections.abc import Collection
from dataclasses import dataclass

import torch
from torch import Tensor
from torch.nn.functional import pad

from tqa_torch.alignment import FRAME_HOP_S
from tqa_torch.dsp.activity import relative_level_db
from tqa_torch.dsp.filters import apply_gain_curve, fft_convolve
from tqa_torch.dsp.framing import blocks, frames, overlap_add
from tqa_torch.dsp.level import decibels
from tqa_torch.dsp.pooling import moving_max, moving_mean
from tqa_torch.dsp.spectra import power
from tqa_torch.simulation import set_level

FAULTS = ("bandwidth", "noise", "interruptions", "echo", "level")
GAP_BLOCK_S = 0.005

_ACTIVE_DB, _PAUSE_DB = -15.0, -33.0  # against the mean power of the speech
_LEAST_PAUSE = 0.08  # of the frames; the quietest stand in where the talker never stops
_OWN_SOUND_MARGIN = 3.0  # the reference's breaths and hiss are not the channel's noise
_LEVEL_BAND_HZ = (400, 3500)
_SMOOTHING_OCTAVES = 1 / 6
_ECHO_S = (0.015, 1.5)  # what comes sooner is heard as colour
_ECHO_MARGIN = 1.5
_WHITENING_HZ = 50
_ECHO_LEAVES = 0.7  # of the unexplained power, at most
_GAP_DB = -13.0
_BROKEN_COHERENCE, _KEPT_COHERENCE = 0.5, 0.98


@dataclass(frozen=True)
class Faults:
    """The reference as `clean` speech at -26 dBov, and the faults on that scale and time axis.

    Attributes:
        gain: the speech's amplitude from 400 to 3500 Hz, against `clean`.
        response_db: (bins,) the frequency response beside that gain, from 0 Hz to half the rate.
        reflections: (taps,) the impulse response without its direct sound.
        noise: (time,) what the pauses hold, looped under the speech.
        gaps: (blocks,) true for each `GAP_BLOCK_S` in which the speech is missing.
        is_garbled: the waveform is kept, but for short pieces that are not the reference's at all.
    """

    clean: Tensor
    sample_rate: int
    gain: float
    response_db: Tensor
    reflections: Tensor
    noise: Tensor
    gaps: Tensor
    is_garbled: bool

    def applied(self, names: Collection[str]) -> Tensor:
        """The clean speech with only these of `FAULTS`."""
        signal = self.clean
        if "interruptions" in names:
            lost = self.gaps.repeat_interleave(round(GAP_BLOCK_S * self.sample_rate))
            signal = signal * ~lost[: len(signal)]
        echo = _convolved(signal, self.reflections) if "echo" in names else 0
        if "bandwidth" in names:
            signal = _filtered(signal, self.sample_rate, self.response_db)
        signal = signal + echo + (self.noise if "noise" in names else 0)
        return signal * self.gain if "level" in names else signal


def find_faults(degraded: Tensor, reference: Tensor, sample_rate: int, delay_s: Tensor) -> Faults:
    """From two signals (time,), and the delay of each of the reference's frames."""
    clean = set_level(reference - reference.mean(), sample_rate)
    in_step, reflections = _find_echo(degraded - degraded.mean(), clean, sample_rate, delay_s)
    echo = _convolved(clean, reflections)
    dry = in_step - echo

    dry_spectra, clean_spectra, echo_spectra = (_spectra(part, sample_rate) for part in (dry, clean, echo))
    gain, response = _response(dry_spectra, clean_spectra, sample_rate)
    response_db = decibels(response.square(), -80.0)
    own_power = power(clean_spectra) * gain**2 * response.clamp_min(1).square() + power(echo_spectra)
    noise = _noise(dry_spectra, own_power)[: len(clean)] / gain
    gaps = _gaps(dry / gain, _filtered(clean, sample_rate, response_db), noise, sample_rate)
    is_garbled = _is_garbled(dry_spectra, clean_spectra)
    return Faults(clean, sample_rate, gain, response_db, reflections / gain, noise, gaps, is_garbled)


def _find_echo(degraded: Tensor, clean: Tensor, sample_rate: int, delay_s: Tensor) -> tuple[Tensor, Tensor]:
    """The degraded signal on the reference's time axis, and its reflections, if it has any."""
    steady_s = delay_s.median().expand_as(delay_s)
    # In a room the alignment wanders among the first reflections, which would blur all the others.
    may_be_steady = 0 < (delay_s - steady_s).abs().quantile(0.9) < 2 * _ECHO_S[0]
    candidates = [_in_step(degraded, part, len(clean), sample_rate) for part in (delay_s, steady_s)]
    for in_step in candidates[: 1 + bool(may_be_steady)]:
        reflections = _reflections(in_step, clean, sample_rate)
        if _is_echo(
            *(_spectra(part, sample_rate) for part in (_convolved(clean, reflections), in_step, clean))
        ):
            return in_step, reflections
    return candidates[0], torch.zeros(1)


def _in_step(degraded: Tensor, delay_s: Tensor, size: int, sample_rate: int) -> Tensor:
    positions = torch.arange(size)
    frame = (positions / (FRAME_HOP_S * sample_rate)).round().long().clamp_max(len(delay_s) - 1)
    positions += (delay_s * sample_rate).round().long()[frame]
    return pad(degraded, (1, 1))[(positions + 1).clamp(0, len(degraded) + 1)]


def _reflections(degraded: Tensor, clean: Tensor, sample_rate: int) -> Tensor:
    """By deconvolution. No echo comes early, so the mirrored lags show what is chance or distortion."""
    first, last = (round(seconds * sample_rate) for seconds in _ECHO_S)
    size = 1 << (len(clean) + 2 * last).bit_length()
    heard, sent = torch.fft.rfft(degraded, size), torch.fft.rfft(clean, size)
    response = torch.fft.irfft(heard * sent.conj() / (power(sent) + 0.003 * power(sent).mean()), size)
    lags = torch.arange(-last, last)
    response = response[lags] * (lags.abs() >= first)
    # Whitened, or the few low frequencies of a car's noise would make peaks by chance.
    spectrum = torch.fft.rfft(response)
    smooth = moving_mean(power(spectrum), round(_WHITENING_HZ * 2 * _ECHO_S[1]), 0)
    white = torch.fft.irfft(spectrum / (smooth + 0.01 * smooth.median() + 1e-30).sqrt())
    step = sample_rate // 500
    late, early = (blocks(part, step).square().mean(-1) for part in (white[last:], white[:last].flip(0)))
    stands_out = moving_max((late > _ECHO_MARGIN * moving_max(early, 5, 5)).float(), 1, 1)
    return response[last:] * stands_out.repeat_interleave(step)[:last]


def _is_echo(echo: Tensor, degraded: Tensor, clean: Tensor) -> bool:
    """A true echo is there wherever it should be strong; one fitted to a few repeated frames is not."""
    strongest = power(echo).flatten().topk(echo.numel() // 50).indices
    before, after = (
        power(part - _filter_fit(part, clean)).flatten()[strongest] for part in (degraded, degraded - echo)
    )
    return bool((after < _ECHO_LEAVES * before).float().mean() > 0.5)


def _is_garbled(degraded: Tensor, clean: Tensor) -> bool:
    level_db = _frame_levels_db(power(clean))
    heard, due = (part[level_db > _ACTIVE_DB] for part in (degraded, _filter_fit(degraded, clean)))
    heard_power, due_power = power(heard).sum(-1), power(due).sum(-1)
    coherence = power((heard * due.conj()).sum(-1)) / (heard_power * due_power + 1e-30)
    noise_power = power(degraded[_pauses(level_db)]).sum(-1).max()
    is_broken = (coherence < _BROKEN_COHERENCE) & (due_power > 4 * noise_power)
    return bool(coherence.median() > _KEPT_COHERENCE and is_broken.any())


def _filter_fit(degraded: Tensor, clean: Tensor) -> Tensor:
    """The part of the degraded spectra that a fixed filter makes of the clean ones."""
    return clean * (degraded * clean.conj()).sum(0) / (power(clean).sum(0) + 1e-12)


def _response(degraded: Tensor, clean: Tensor, sample_rate: int) -> tuple[float, Tensor]:
    """The gain, and the amplitude response beside it, from spectra (frames, bins).

    A band counts as lost only if it lacks both the waveform, which shows through noise, and the power, which
    a vocoder keeps. It counts as raised only by the waveform, since distortion adds power too.
    """
    level_db = _frame_levels_db(power(clean))
    active, sent = level_db > _ACTIVE_DB, power(clean)
    noise = power(degraded[_pauses(level_db)]).mean(0)
    sent_sum = sent[active].sum(0) + 1e-12
    frequencies_hz = torch.linspace(0, sample_rate / 2, len(sent_sum))
    near = ((frequencies_hz[:, None] + 1) / (frequencies_hz + 1)).log2().abs() <= _SMOOTHING_OCTAVES / 2

    def smoothed(sums: Tensor) -> Tensor:
        return (near.float() @ sums) / (near.float() @ sent_sum)

    shared = power((degraded[active] * clean[active].conj()).sum(0)) / sent_sum
    by_waveform = smoothed(shared)
    by_power = smoothed(power(degraded[active]).sum(0) - 1.5 * noise * active.sum()).relu()
    beyond_chance = by_waveform - 10 * smoothed(power(degraded[active]).mean(0))
    kept = torch.maximum(by_waveform, by_power)
    weights = sent_sum * (frequencies_hz >= _LEVEL_BAND_HZ[0]) * (frequencies_hz <= _LEVEL_BAND_HZ[1])
    gain = ((kept.sqrt() * weights).sum() / weights.sum()).item() + 1e-6
    return gain, torch.maximum((kept / gain**2).clamp_max(1), beyond_chance / gain**2).sqrt()


def _noise(degraded: Tensor, own_power: Tensor) -> Tensor:
    """The pauses' frames stay in their place, and are repeated in order between them."""
    pauses = _pauses(_frame_levels_db(own_power))
    spectra = degraded[pauses]
    spectra = spectra * (1 - _OWN_SOUND_MARGIN * own_power[pauses] / (power(spectra) + 1e-20)).relu().sqrt()
    source = torch.where(pauses, pauses.cumsum(0) - 1, torch.arange(len(pauses)) % len(spectra))
    framed = torch.fft.irfft(spectra)
    return overlap_add((framed * _window(framed.shape[-1]))[source])


def _gaps(degraded: Tensor, expected: Tensor, noise: Tensor, sample_rate: int) -> Tensor:
    heard, due, added = (
        blocks(part, round(GAP_BLOCK_S * sample_rate)).square().mean(-1)
        for part in (degraded, expected, noise)
    )
    heard, due = (moving_mean(part, 3, 0) for part in (heard, due))  # over a period of the lowest voice
    speaking = (_frame_levels_db(due[:, None]) > _ACTIVE_DB) & (due > 4 * added.median())
    centres = speaking & (heard - 1.5 * added.median() < 10 ** (_GAP_DB / 10) * due)
    return moving_max(centres.float(), 1, 1) > 0


def _frame_levels_db(cell_power: Tensor) -> Tensor:
    frame_power = cell_power.sum(-1)
    frame_power = frame_power / (frame_power.max() + 1e-30)
    return relative_level_db(frame_power, (frame_power > 0.01 * frame_power.mean()).float())


def _pauses(level_db: Tensor) -> Tensor:
    return level_db <= max(_PAUSE_DB, level_db.quantile(_LEAST_PAUSE).item())


def _window(size: int) -> Tensor:
    return torch.hann_window(size).sqrt()


def _spectra(signal: Tensor, sample_rate: int) -> Tensor:
    hop = round(FRAME_HOP_S * sample_rate)
    return torch.fft.rfft(frames(signal, 2 * hop, hop) * _window(2 * hop))


def _convolved(signal: Tensor, taps: Tensor) -> Tensor:
    return fft_convolve(signal, taps)[: len(signal)]


def _filtered(signal: Tensor, sample_rate: int, response_db: Tensor) -> Tensor:
    def gain_db(frequencies_hz: Tensor) -> Tensor:
        position = frequencies_hz / (sample_rate / 2) * (len(response_db) - 1)
        below = position.long().clamp_max(len(response_db) - 2)
        return torch.lerp(response_db[below], response_db[below + 1], (position - below).float())

    return apply_gain_curve(signal, sample_rate, gain_db)
