"""The background noise as it is heard in the pauses of speech. Both noise measures start here."""

from typing import NamedTuple

import torch
from torch import Tensor

from tqa_torch.alignment import FRAME_HOP_S as ALIGNMENT_HOP_S
from tqa_torch.alignment import MAX_DELAY_S
from tqa_torch.base import Signals
from tqa_torch.dsp.batch import Padded, is_known, length_mask, span_mask, zero_padding
from tqa_torch.dsp.filler import recorded_span, sounding_span
from tqa_torch.dsp.filters import filter_in_blocks, tabulated_gain_db, zero_phase_taps
from tqa_torch.dsp.framing import frames
from tqa_torch.dsp.level import QUIETEST_SPEECH_DBOV, decibels, padded_speech_level
from tqa_torch.dsp.module import EXACT, ConstantModule
from tqa_torch.dsp.pauses import (
    FRAME_HOP_S,
    band_floors,
    click_shares,
    find_pauses,
    has_long_pause,
    without_clicks,
)
from tqa_torch.dsp.pooling import moving_max, smooth_step, weighted_mean
from tqa_torch.dsp.problems import Problem, flag
from tqa_torch.dsp.resampling import Resampler
from tqa_torch.dsp.spectra import from_spectra, power, resynthesize
from tqa_torch.hearing.bark import band_matrix, bark_to_hz

RATE = 16_000
HOP = round(FRAME_HOP_S * RATE)

_BANDS = 10
_NOISE_OVER_FLOOR = 4.0  # steady noise stays within this factor of its floor
_OVERSUBTRACTION = 1.5
_FEWEST_FRAMES = 3.0
_DIGITAL_SILENCE = 1e-12
_SOUND_OVER_NOISE, _SOUND_FRAMES = (
    10.0,
    7,
)  # a beep or a prompt stands this far out in some band, for this long
_LONGEST_JUMP_S = 0.5  # more is a hold
_LOUDEST_PAUSE_DB = (-14.0, -10.0)  # in the reference, against its speech level


class Background(NamedTuple):
    """The degraded signal's frames, less what is left of the speech, and how far each is a pause."""

    spectra: Tensor  # (batch, frames, bins); their powers sum to the frame's mean square
    pause: Tensor  # (batch, frames), 0 to 1
    clicks: Tensor  # (batch, frames), 1 where a click stands out
    signal: Padded  # the degraded signal itself, band-limited
    problem_code: Tensor


class _Framed(NamedTuple):
    signal: Padded
    powers: Tensor
    valid: Tensor
    recorded: Tensor  # the valid frames, less the zeros that fill the signal up


class BackgroundFinder(ConstantModule):
    """Works at 16 kHz, from `lowest_hz` to 7 kHz."""

    taps: Tensor
    window: Tensor
    to_bands: Tensor

    def __init__(self, sample_rate: int, lowest_hz: float) -> None:
        super().__init__()
        self.sample_rate = sample_rate
        self.resampler = Resampler(sample_rate, RATE)
        corners = [(lowest_hz / 3, -50.0), (lowest_hz, 0.0), (7_000.0, 0.0), (7_400.0, -50.0)]
        self.register_constant("taps", zero_phase_taps(lambda hz: tabulated_gain_db(corners, hz), RATE))
        self.register_constant("window", torch.hann_window(2 * HOP, **EXACT).sqrt())
        edges_hz = bark_to_hz(torch.linspace(0.5, 20.5, _BANDS + 1, **EXACT))
        edges_hz[0], edges_hz[-1] = -RATE, RATE
        self.register_constant("to_bands", band_matrix(edges_hz, HOP + 1, RATE / (2 * HOP)))

    def forward(self, signals: Signals) -> Background:
        """With no reference, the degraded signal stands in for it."""
        degraded, problem_code = self._frame(signals.degraded), signals.problem_code
        if signals.reference is None:
            pause, speech, floors = _by_itself(degraded)
        else:
            reference = self._frame(signals.reference)
            level_dbov = padded_speech_level(*reference.signal, RATE).level_dbov
            delay_s = None if signals.alignment is None else signals.alignment.delay_s
            pause, speech, floors = _by_reference(degraded, reference, _as_power(level_dbov), delay_s)
            problem_code = flag(problem_code, level_dbov <= QUIETEST_SPEECH_DBOV, Problem.REFERENCE_SILENT)
            problem_code = flag(problem_code, pause.sum(-1) < _FEWEST_FRAMES, Problem.TOO_LITTLE_PAUSE)
        noise = torch.maximum(
            degraded.powers - speech, torch.minimum(degraded.powers, _NOISE_OVER_FLOOR * floors)
        )
        gains = ((noise + 1e-20) / (degraded.powers + 1e-16)).sqrt().mT
        to_bins, framed = self.to_bands.T.to(noise.dtype), frames(degraded.signal.samples, 2 * HOP, HOP)
        spectra = from_spectra(
            lambda spectra, gain: spectra * (gain @ to_bins), framed, self.window / HOP, gains
        )
        return Background(spectra, pause, click_shares(degraded.powers), degraded.signal, problem_code)

    def waveform(self, spectra: Tensor, weights: Tensor) -> Tensor:
        """Frames (batch, frames, bins), each with its weight, cross-faded into one signal."""
        return resynthesize(spectra, self.window * HOP, weights)

    def _frame(self, signal: Padded) -> _Framed:
        sounding = sounding_span(signal.samples)
        span = recorded_span(signal, self.sample_rate, sounding)
        samples, lengths = self.resampler.without_offset(signal, sounding)
        limited = zero_padding(filter_in_blocks(samples, self.taps), lengths)
        to_bands, framed = self.to_bands.to(samples.dtype), frames(limited.samples, 2 * HOP, HOP)
        powers = from_spectra(lambda spectra: power(spectra) @ to_bands, framed, self.window / HOP).mT
        centres = torch.arange(powers.shape[-1], device=samples.device)
        whole = length_mask(lengths // HOP, len(centres)) & (centres > 0)
        starts, stops = (-(-end * RATE // self.sample_rate) for end in span)
        recorded = span_mask(-(-starts // HOP) + 1, stops // HOP, len(centres))
        return _Framed(limited, powers, whole, recorded)


def _as_power(level_dbov: Tensor) -> Tensor:
    return 10 ** (level_dbov.clamp_min(QUIETEST_SPEECH_DBOV) / 10)


def _by_itself(degraded: _Framed) -> tuple[Tensor, Tensor, Tensor]:
    """The pauses, the power of the speech that lingers in them, and the noise's floors."""
    speech_power = _as_power(padded_speech_level(*degraded.signal, RATE).level_dbov)
    pause, near_speech, sounding = find_pauses(degraded.powers, degraded.valid, speech_power)
    floors = band_floors(degraded.powers, sounding)
    excess = (without_clicks(degraded.powers) - _NOISE_OVER_FLOOR * floors).clamp_min(0)
    return pause.masked_fill(~sounding, 0), excess * near_speech.unsqueeze(1), floors


def _by_reference(
    degraded: _Framed, reference: _Framed, speech_power: Tensor, delay_s: Tensor | None
) -> tuple[Tensor, Tensor, Tensor]:
    """The same from the reference, at the time and level of the degraded signal."""
    pauses = find_pauses(reference.powers, reference.valid, speech_power)
    # The reference's own floor is noise that listeners hear, unless it is only the weakest of the speech.
    own_floors = band_floors(reference.powers, pauses.sounding)
    own_noise = own_floors * has_long_pause(pauses)[:, None, None]
    excess = torch.where(
        reference.valid.unsqueeze(1), (reference.powers - _NOISE_OVER_FLOOR * own_noise).clamp_min(0), 0
    )
    over_speech_db = decibels(reference.powers.sum(1) / speech_power.unsqueeze(-1))
    pause = pauses.pause * (1 - smooth_step(over_speech_db, *_LOUDEST_PAUSE_DB))

    source, on_hold = _reference_frames(degraded.valid, reference.valid, pause < 0.5, delay_s)
    last = reference.signal.lengths.unsqueeze(-1) // HOP - 1
    before, after = (outside & degraded.recorded & ~on_hold for outside in (source < 0, source > last + 1))
    covered = (source >= 0) & (source <= last + 1) & degraded.valid & ~on_hold
    source = torch.minimum(source.clamp_min(1), last.clamp_min(0))
    in_bands = source.unsqueeze(1).expand_as(degraded.powers)
    judged = covered & (degraded.recorded | reference.recorded.gather(-1, source))
    pause = torch.where(covered, pause.gather(-1, source), 1.0)
    background = weighted_mean(degraded.powers, (pause * judged).unsqueeze(1), -1)
    judged = (
        judged
        | _if_noise(before, degraded.powers, background)
        | _if_noise(after, degraded.powers, background)
    )
    pause = pause.masked_fill(~judged, 0)
    gains = _speech_gains(
        degraded.powers, reference.powers.gather(-1, in_bands), pause, (1 - pause).masked_fill(~judged, 0)
    )
    lingering = torch.where(covered.unsqueeze(1), moving_max(excess, 1, 1).gather(-1, in_bands), 0)
    floors = band_floors(degraded.powers, judged) - _OVERSUBTRACTION * gains * (own_floors - own_noise)
    return pause, _OVERSUBTRACTION * gains * lingering, floors.clamp_min(0)


def _if_noise(stretch: Tensor, powers: Tensor, background: Tensor) -> Tensor:
    """The frames before or after the reference, if they hold steady noise or the pauses' own `background`.

    A beep or a prompt is no noise. Nor is the silence that a delay brings, or the rest of a longer
    recording, which may hold anything.
    """
    is_brief = stretch.sum(-1, keepdim=True) <= round(MAX_DELAY_S / FRAME_HOP_S)
    stretch = stretch & is_brief & (powers.sum(1) > _DIGITAL_SILENCE)
    if is_known(lambda: ~stretch.any(-1), stretch):
        return stretch
    powers = powers.detach()
    floors = band_floors(powers, stretch)
    # A tone that fills the stretch is steady too, but has few bands.
    steady = floors.minimum(_SOUND_OVER_NOISE * floors.sort(1).values[:, _BANDS // 2, None])
    lasting = -moving_max(-powers * stretch.unsqueeze(1), _SOUND_FRAMES // 2, _SOUND_FRAMES // 2)
    has_sound = (lasting > _SOUND_OVER_NOISE * steady.maximum(background)).flatten(1).any(-1, keepdim=True)
    return stretch & ~has_sound


def _speech_gains(degraded: Tensor, reference: Tensor, pause: Tensor, speech: Tensor) -> Tensor:
    """The power gain of the speech in each band, (batch, bands, 1)."""
    both = without_clicks(torch.cat([degraded, reference], 1))
    in_speech, in_pauses = (weighted_mean(both, weights.unsqueeze(1), -1) for weights in (speech, pause))
    received, original = (in_speech - in_pauses).clamp_min(0).chunk(2, 1)
    # A band that is no stronger in speech than in the pauses, as under a voiced stop, takes the overall gain.
    overall, doubt = (
        received.sum(1, keepdim=True) / (original.sum(1, keepdim=True) + 1e-14),
        0.01 * in_speech.chunk(2, 1)[1],
    )
    return (received + doubt * overall) / (original + doubt + 1e-14)


def _reference_frames(
    degraded: Tensor, reference: Tensor, speech: Tensor, delay_s: Tensor | None
) -> tuple[Tensor, Tensor]:
    """The reference's frame that each degraded one came from, which may lie outside, and which are on hold.

    `degraded` and `reference` mask the frames of the two signals, and `speech` those of the reference.
    """
    own = torch.arange(degraded.shape[-1], device=degraded.device).expand_as(degraded)
    if delay_s is None:
        return own, torch.zeros_like(degraded)
    count = reference.shape[-1]
    sources = torch.arange(count, device=degraded.device)
    delays = (delay_s / FRAME_HOP_S).round().long()[:, sources // round(ALIGNMENT_HOP_S / FRAME_HOP_S)]
    arrivals = (sources + delays).clamp(0, degraded.shape[-1] - 1)
    arrived = reference & degraded.gather(-1, arrivals) & (arrivals == sources + delays)
    # Where two frames claim one place, as after a cut, speech wins: it must not be taken for noise.
    ranks = ((sources + count * (1 + speech)) * arrived).float()  # exact, and MPS cannot reduce int64
    claims = torch.zeros_like(own, dtype=ranks.dtype).scatter_reduce(-1, arrivals, ranks, "amax").long()
    claimed = claims > 0
    nearest = (own * claimed).cummax(-1).values.maximum(claimed.byte().argmax(-1, keepdim=True))
    following = torch.where(claimed, -own, -own.shape[-1]).flip(-1).cummax(-1).values.flip(-1).neg()
    on_hold = (following - nearest > round(_LONGEST_JUMP_S / FRAME_HOP_S)) & (following < own.shape[-1])
    return own - ((own - claims % count) * claimed).gather(-1, nearest), on_hold
