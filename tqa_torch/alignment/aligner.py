"""The delay of each frame: found and tracked on envelopes, then refined where the waveform matches."""

from functools import lru_cache
from typing import cast

import torch
from torch import Tensor
from torch.nn.functional import pad

from tqa_torch.alignment import envelopes, presence, tracking, waveforms
from tqa_torch.alignment.path import best_path, mean_over_runs
from tqa_torch.alignment.result import FRAME_HOP_S, Alignment
from tqa_torch.alignment.search import rough_lag
from tqa_torch.dsp.activity import relative_level_db, voice_activity
from tqa_torch.dsp.batch import Padded, is_known, length_mask, peak_of
from tqa_torch.dsp.checks import Lengths, check_pair
from tqa_torch.dsp.framing import frame_count, frame_powers, frames
from tqa_torch.dsp.module import EXACT, ConstantModule, full_precision
from tqa_torch.dsp.pooling import moving_mean, quantile, smooth_step, weighted_mean
from tqa_torch.dsp.resampling import Resampler
from tqa_torch.dsp.sharing import once_each
from tqa_torch.dsp.tracing import is_traced_for_many_shapes, operator
from tqa_torch.hearing.bark import band_matrix, bark_to_hz

_RATE = 8_000
MAX_DELAY_S = tracking.MAX_LAG * envelopes.HOP / _RATE  # the reach of the free path around the rough lag
"""How far the search looks either way around its first estimate of the delay, in seconds."""

_FRAME_HOP = round(FRAME_HOP_S * _RATE)
_SECTION = envelopes.SECTION_FRAMES * envelopes.HOP
_FRAMES_PER_SECTION = _SECTION // _FRAME_HOP
_FINE_LAGS_PER_LAG = envelopes.HOP // waveforms.LAG_STEP

# Prices are in units of one perfectly matching section. A change is cheapest in the middle of a pause.
_FINE_CHANGE, _FINE_PER_LAG, _FINE_JUMP = 0.05, 0.004, 0.5
_CHANGE_IN_SPEECH = 0.1
_TRUSTED_PEAKS, _LEAST_TRUST = (0.45, 0.65), 0.2
_GLIDE_S = 0.003  # steps up to this size are drift, and are spread over the section
_STAIR_S, _RAMP_SECTIONS = 0.018, 7
_SWITCH_MARGIN = 0.2


class Aligner(ConstantModule):
    """Finds the reference anywhere in a degraded signal and follows its delay. It has no gradient.

    `find` takes two signals (..., time) at `sample_rate`, 8 to 192 kHz, and gives an `Alignment` in seconds.

    >>> from tqa_torch.dsp.batch import pad_signals
    >>> from tqa_torch.simulation import artificial_voice, delay
    >>> voice = artificial_voice(16_000, duration_s=3)
    >>> found = Aligner(16_000)(pad_signals([delay(voice, 16_000, 0.05)]), pad_signals([voice]))
    >>> round(found.delay_s.median().item(), 4)
    0.05
    """

    bands: Tensor
    envelope_window: Tensor
    waveform_window: Tensor
    to_fine_lags: Tensor

    def __init__(self, sample_rate: int) -> None:
        super().__init__()
        self.sample_rate = sample_rate
        self.resampler = Resampler(sample_rate, _RATE, zero_crossings=16)
        edges_hz = bark_to_hz(torch.linspace(1.0, 16.0, envelopes.BANDS + 1, **EXACT))
        bins = envelopes.WINDOW // 2 + 1
        self.register_constant("bands", band_matrix(edges_hz, bins, _RATE / envelopes.WINDOW))
        self.register_constant("envelope_window", torch.hann_window(envelopes.WINDOW, **EXACT))
        self.register_constant("waveform_window", torch.hann_window(waveforms.WINDOW, **EXACT))
        self.register_constant("to_fine_lags", _lagrange_basis())

    def forward(self, degraded: Padded, reference: Padded) -> Alignment:
        if torch.compiler.is_compiling() and _is_one_node(degraded.samples, reference.samples):
            signals = (part.detach() for signal in (degraded, reference) for part in signal)
            return Alignment(*_as_one_node(*signals, self.sample_rate))
        return self._align(degraded, reference)

    def _align(self, degraded: Padded, reference: Padded) -> Alignment:
        degraded, (reference, sent, sections) = (
            self._prepare(degraded),
            once_each(self._of_reference, reference),
        )
        track, origin = self._track(degraded, reference, sent, sections)
        section_delay, same_waveform = self._refine(degraded, reference, track, origin, sections)
        last_section = ((reference.lengths - 1) // _SECTION).clamp_min(0).unsqueeze(-1)
        index = torch.arange(section_delay.shape[1], device=last_section.device)
        section_delay = section_delay.gather(1, torch.minimum(index, last_section))
        delay = _frame_delays(degraded.samples, reference.samples, section_delay, origin)
        jumps = pad(section_delay.diff(dim=1), (0, 1)).unsqueeze(-1)
        jumps = pad(jumps, (_FRAMES_PER_SECTION // 2, _FRAMES_PER_SECTION // 2 - 1)).flatten(1)
        found = track.agrees | same_waveform
        is_in_step = found
        if not is_known(lambda: found, found):
            usual = quantile(section_delay, sections.activity > 0.5, 0.5).long() + origin.squeeze(1)
            found = found | presence.agree_as_wholes(degraded, reference, usual, sections.activity)
            is_in_step = presence.agree_as_wholes(degraded, reference, 0 * usual, sections.activity)
        # The best of the chance matches in a long recording is no delay to go by.
        divisor = torch.where(found.unsqueeze(-1) | (origin == 0), _RATE, delay.new_full((), torch.inf))
        return Alignment((delay + origin) / divisor, jumps[:, : delay.shape[1]] / divisor, found | is_in_step)

    def find(
        self, degraded: Tensor, reference: Tensor, lengths: Lengths = None, reference_lengths: Lengths = None
    ) -> Alignment:
        """Align the arguments of a measure once, for the `alignment` of several measures' `analyze`."""
        pair = check_pair(degraded, reference, lengths, reference_lengths, self.sample_rate)
        self.check_device(degraded)
        with full_precision(degraded.device):
            return self(pair.degraded, pair.reference)

    def unless_known(self, degraded: Padded, reference: Padded, known: Alignment | None) -> Alignment:
        """What `find` gave for these signals if the caller has that, or else the same found now."""
        if known is None:
            return self(degraded, reference)
        expected = _shape_of_delays(reference.samples, self.sample_rate)
        if known.delay_s.shape != expected:
            raise ValueError(
                f"alignment has shape {tuple(known.delay_s.shape)}, but these signals need {expected}. "
                "Pass what Aligner.find gave for the same signals"
            )
        return known

    def _prepare(self, signal: Padded) -> Padded:
        """At 8 kHz with unit peak, and in float32, so that the path is the same in any precision."""
        samples, lengths = self.resampler.without_offset(
            Padded(signal.samples.detach().float(), signal.lengths)
        )
        return Padded(samples / (peak_of(samples) + 1e-12).unsqueeze(-1), lengths)

    def _features(self, signal: Padded) -> Tensor:
        return envelopes.envelope_features(signal, self.envelope_window, self.bands)

    def _of_reference(self, reference: Padded) -> tuple[Padded, Tensor, tracking.Sections]:
        reference = self._prepare(reference)
        return reference, self._features(reference), _section_activity(reference)

    def _track(
        self, degraded: Padded, reference: Padded, sent: Tensor, sections: tracking.Sections
    ) -> tuple[tracking.Track, Tensor]:
        """The lags from the place where the reference was found, and its delay (batch, 1) in samples."""
        heard = self._features(degraded)
        origin = rough_lag(heard, sent).unsqueeze(-1)
        heard_end, sent_end = (
            -(-signal.lengths.unsqueeze(-1) // _SECTION) for signal in (degraded, reference)
        )
        return tracking.track(heard, sent, (heard_end, sent_end), origin, sections), origin * envelopes.HOP

    def _refine(
        self,
        degraded: Padded,
        reference: Padded,
        track: tracking.Track,
        origin: Tensor,
        sections: tracking.Sections,
    ) -> tuple[Tensor, Tensor]:
        """Each section's delay in samples from the origin, and which items have the reference's waveform."""
        coarse_delay, (_, activity, change_in_speech) = track.lag * envelopes.HOP, sections
        correlation = waveforms.waveform_match(
            degraded.samples,
            reference.samples,
            _SECTION,
            coarse_delay + origin,
            activity,
            self.waveform_window,
        )
        # A codec that makes its own waveform matches by chance, a different part of a period off each time.
        trust = smooth_step(weighted_mean(correlation.amax(-1), activity, 1), *_TRUSTED_PEAKS)
        waveform_weight = (_LEAST_TRUST + (1 - _LEAST_TRUST) * trust).unsqueeze(-1)
        between_lags = track.around @ self.to_fine_lags
        match = torch.addcmul(between_lags, waveform_weight, correlation[..., :: waveforms.LAG_STEP].square())
        match = match * activity.unsqueeze(-1)
        origins = coarse_delay // waveforms.LAG_STEP - waveforms.MAX_LAG
        lag = best_path(match, _FINE_CHANGE + change_in_speech, _FINE_PER_LAG, _FINE_JUMP, origins)
        peak = lag * waveforms.LAG_STEP
        offset, confidence = waveforms.peak_offset(correlation, peak)
        path = origins + lag
        delay = path * waveforms.LAG_STEP + mean_over_runs(offset, confidence * activity, path)
        same_waveform = presence.waveforms_agree(correlation, peak, activity)
        return delay + (1 - trust) * _stairs_to_ramp(delay, activity), same_waveform


def _is_one_node(degraded: Tensor, reference: Tensor) -> bool:
    """Whether a graph calls the search as it is, and does not trace it.

    Traced, it could not skip what a pair does not need, as a CPU does. It would also need a graph for nearly
    every length.
    """
    return degraded.is_cpu or is_traced_for_many_shapes(degraded, reference)


def _aligned(
    degraded: Tensor, lengths: Tensor, reference: Tensor, reference_lengths: Tensor, sample_rate: int
) -> tuple[Tensor, Tensor, Tensor]:
    with full_precision(degraded.device):
        aligner = _kept_aligner(sample_rate, degraded.device)
        found = aligner._align(Padded(degraded, lengths), Padded(reference, reference_lengths))
    return found.delay_s.contiguous(), found.jump_s.contiguous(), cast(Tensor, found.reference_found)


def _empty_alignment(
    degraded: Tensor, lengths: Tensor, reference: Tensor, reference_lengths: Tensor, sample_rate: int
) -> tuple[Tensor, Tensor, Tensor]:
    delay_s = reference.new_empty(_shape_of_delays(reference, sample_rate), dtype=torch.float32)
    return delay_s, torch.empty_like(delay_s), torch.empty_like(lengths, dtype=torch.bool)


_as_one_node = operator("align", _aligned, _empty_alignment)


@lru_cache(8)
def _kept_aligner(sample_rate: int, device: torch.device) -> Aligner:
    return Aligner(sample_rate).to(device)


def _shape_of_delays(reference: Tensor, sample_rate: int) -> tuple[int, int]:
    return reference.shape[0], frame_count(
        (reference.shape[1] * _RATE + sample_rate - 1) // sample_rate, _FRAME_HOP
    )


def _section_activity(reference: Padded) -> tracking.Sections:
    section_power = frame_powers(frames(reference.samples, _SECTION, _SECTION))
    valid = length_mask((reference.lengths + (_SECTION - 1)) // _SECTION, section_power.shape[-1])
    activity = voice_activity(relative_level_db(section_power, valid), -25.0) * valid
    nearby = moving_mean(moving_mean(activity, 4, 1), 5, 1)
    # Padding offers no cheap way out of the last section.
    return tracking.Sections(valid, activity, torch.where(valid, _CHANGE_IN_SPEECH * nearby, tracking.JUMP))


def _lagrange_basis() -> Tensor:
    """From five coarse lags to the fine ones around them, by a polynomial."""
    knots = torch.arange(-2, 3, **EXACT)
    fine = torch.arange(-waveforms.MAX_LAG, waveforms.MAX_LAG + 1, **EXACT) / _FINE_LAGS_PER_LAG
    apart = (knots[:, None] - knots).unsqueeze(-1)
    return torch.where(apart == 0, 1.0, (fine - knots[:, None]) / apart).prod(1)


def _stairs_to_ramp(delay: Tensor, activity: Tensor) -> Tensor:
    """The correction that smooths small steps and keeps jumps: on envelopes alone, drift comes as stairs."""
    steps = pad(delay.diff(dim=1), (1, 0))
    stairs = (steps * (steps.abs() <= _STAIR_S * _RATE)).cumsum(1)
    nearby, smoothed = moving_mean(torch.stack([activity, stairs * activity]), _RAMP_SECTIONS, -1)
    return (smoothed - stairs * nearby) / (nearby + 0.01)


def _frame_delays(degraded: Tensor, reference: Tensor, section_delay: Tensor, origin: Tensor) -> Tensor:
    """From sections to frames: glide across small steps, and at a jump take the side that matches."""
    reference_frames = frames(reference, 2 * _FRAME_HOP, _FRAME_HOP)
    index = torch.arange(reference_frames.shape[1], device=reference.device)
    section, part = index // _FRAMES_PER_SECTION, (index % _FRAMES_PER_SECTION).float() / _FRAMES_PER_SECTION
    before, after = (
        section_delay[:, section],
        section_delay[:, (section + 1).clamp_max(section_delay.shape[1] - 1)],
    )
    is_early, step = part < 0.5, after - before
    glides, gliding = step.abs() <= _GLIDE_S * _RATE, before + part * step
    near, far = torch.where(is_early, before, after), torch.where(is_early, after, before)
    centres = (origin + index * _FRAME_HOP).unsqueeze(-1) + torch.stack([near, far], -1).round().long()
    near_match, far_match = waveforms.frame_match(degraded, reference_frames, centres, glides).unbind(-1)
    at_jump = torch.where(far_match > near_match + _SWITCH_MARGIN, far, near)
    return torch.where(glides, gliding, at_jump)
