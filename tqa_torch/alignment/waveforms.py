"""How well the waveforms match near a known delay."""

import torch
from torch import Tensor

from tqa_torch.alignment.path import around_path
from tqa_torch.dsp.batch import is_known
from tqa_torch.dsp.framing import even_centres, look_up, window_table
from tqa_torch.dsp.parts import in_parts
from tqa_torch.dsp.selection import select
from tqa_torch.dsp.spectra import cross_spectrum, power, scaled

WINDOW = 1024  # 128 ms at the aligner's rate
LAG_STEP = 2  # the path is searched on every second sample
MAX_LAG = 64  # in steps: 16 ms either way

# Partial whitening sharpens the peak, which tells the true lag from one that is a pitch period off.
_WHITENING = 0.6
_LOWEST_BIN = 12
_LEAST_ACTIVITY = 2e-5  # the search for the path rounds a match with this weight to nothing


def waveform_match(
    degraded: Tensor, reference: Tensor, hop: int, delays: Tensor, activity: Tensor, window: Tensor
) -> Tensor:
    """Correlation, 0 to 1, of the sections every `hop` around their `delays`. -> (batch, sections, lags).

    There is one lag a sample. It is the correlation's envelope, which polarity and phase leave alone. It is
    zero where the reference has next to no `activity`.
    """
    sounding = select(activity.unsqueeze(-1) > _LEAST_ACTIVITY)
    centres = even_centres(delays, delays.shape[1], hop)
    heard, sent = (
        window_table(signal, sounding.of(places), WINDOW)
        for signal, places in ((degraded, centres + delays), (reference, centres))
    )

    def match(*places: Tensor) -> Tensor:
        first, second = (
            torch.fft.rfft(look_up(table.windows, rows) * window)[..., _LOWEST_BIN:-1]
            for table, rows in zip((heard, sent), places, strict=True)
        )
        return _correlation(cross_spectrum(first, second))

    return sounding.spread(in_parts(match, heard.places, sent.places, growth=2 * WINDOW))


def _correlation(cross: Tensor) -> Tensor:
    cross_power = power(cross) + 1e-24
    weight = torch.exp(cross_power.log() * (-_WHITENING / 2))
    weight = weight / (weight * cross_power.sqrt()).sum(-1, keepdim=True)
    correlation = torch.fft.ifft(scaled(cross, weight), n=WINDOW, norm="forward")
    reach = MAX_LAG * LAG_STEP
    return torch.cat([power(correlation[..., -reach:]), power(correlation[..., : reach + 1])], -1).sqrt()


def peak_offset(match: Tensor, lag_index: Tensor) -> tuple[Tensor, Tensor]:
    """Where a Gaussian puts the peak, in lags from `lag_index`, and how sure that is. -> 2 x (batch, n)."""
    before, at, after = (around_path(match, lag_index, 1) + 1e-3).log().unbind(-1)
    sharpness = (2 * at - before - after).clamp_min(0)
    return ((after - before) / (2 * sharpness + 1e-9)).clamp(-LAG_STEP, LAG_STEP), sharpness * (3 * at).exp()


def frame_match(degraded: Tensor, reference_frames: Tensor, centres: Tensor, needless: Tensor) -> Tensor:
    """Absolute correlation of each reference frame with the degraded ones at its `centres` (batch, n, k).

    It may be zero for the frames (batch, n) that are `needless`.
    """
    table, rows = window_table(degraded, centres.flatten(1), reference_frames.shape[-1])

    def match(sent: Tensor, rows: Tensor, needless: Tensor) -> Tensor:
        if is_known(lambda: needless, needless):
            return sent.new_zeros(rows.shape)
        heard, sent = look_up(table, rows), sent.unsqueeze(-2)
        return (heard * sent).sum(-1).abs() / (heard.norm(dim=-1) * sent.norm(dim=-1) + 1e-12)

    return in_parts(match, reference_frames, rows.view_as(centres), needless, growth=centres.shape[-1])
