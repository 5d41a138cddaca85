"""The course of the delay over minutes: through holds, long drift and the rounds of a loop.

It is found on pieces of 0.5 s, a quarter of a second apart, at lags 64 ms apart.
"""

from typing import NamedTuple

import torch
from torch import Tensor
from torch.nn.functional import max_pool1d, pad

from tqa_torch.alignment.envelopes import SECTION_FRAMES, reduced_match
from tqa_torch.alignment.onward import onward_path
from tqa_torch.alignment.path import around_path
from tqa_torch.alignment.search import POOLED, coarse
from tqa_torch.dsp.batch import length_mask
from tqa_torch.dsp.framing import frames
from tqa_torch.dsp.heap import make_room_for
from tqa_torch.dsp.pooling import shifted

_PIECE_SECTIONS = POOLED
_MOST_LAGS = 4_096  # 131 s either way
_GAIN = 2.0  # makes up for what pooling takes from the envelopes
_AS_GOOD = 0.7  # of a piece's best match; the rounds of a loop differ by less, and must tie

# Prices are in units of one perfectly matching piece.
_JUMP, _JUMP_IN_SPEECH, _STEP = 1.2, 0.2, 0.1
_CUT, _CUT_IN_SPEECH = 0.001, 0.15
_UNRECORDED = 0.1  # for speech that would lie outside the recording
_PREFERENCE_FOR_NO_DELAY, _NEAR_LAGS = 0.3, 64
_APART_LAGS = 3


class Course(NamedTuple):
    """It is compared with a path that was found in a narrow range of lags."""

    lag: Tensor  # (batch, sections), in frames
    gain: Tensor  # (batch,) how much better it matches where the two part, less the price of its jumps


def find_course(
    heard: Tensor, sent: Tensor, ends: tuple[Tensor, Tensor], origin: Tensor, activity: Tensor, rival: Tensor
) -> Course:
    """From the envelope features of both signals, which have `ends` (batch, 1) in sections.

    `origin` (batch, 1) is the middle of the search and `rival` (batch, sections) the other path, in frames.
    """
    count = min(_MOST_LAGS, (heard.shape[1] + sent.shape[1]) // SECTION_FRAMES + 4)
    first = (origin // SECTION_FRAMES - _MOST_LAGS // 2).maximum(-ends[1])
    speech = frames(activity, 2 * _PIECE_SECTIONS, _PIECE_SECTIONS).mean(-1)
    speech = speech * length_mask(-(-ends[1].squeeze(1) // _PIECE_SECTIONS), speech.shape[1])
    lags = first + torch.arange(count, device=first.device)
    centres = torch.arange(speech.shape[1], device=first.device).unsqueeze(-1) * _PIECE_SECTIONS
    match = _piece_match(heard, sent, first, count)
    match.masked_fill_(lags.unsqueeze(1) < -centres, -_UNRECORDED)
    match.masked_fill_(lags.unsqueeze(1) > ends[0].unsqueeze(-1) - centres, -_UNRECORDED)
    match *= speech.unsqueeze(-1)
    match[:, 0] += _PREFERENCE_FOR_NO_DELAY * _NEAR_LAGS / (_NEAR_LAGS + lags.abs().float())
    make_room_for(match)
    path = onward_path(
        match, _JUMP + _JUMP_IN_SPEECH * speech, _CUT + _CUT_IN_SPEECH * speech, _STEP, _PIECE_SECTIONS
    )

    rival_path = rival[:, ::_PIECE_SECTIONS] // SECTION_FRAMES - first
    moves = pad(path.diff(dim=1), (1, 0))
    differs = ((path - rival_path).abs() > _APART_LAGS) & (moves != -_PIECE_SECTIONS)
    own, other = (around_path(match, part, 1).amax(-1) for part in (path, rival_path))
    gain = ((own - other) * differs).sum(1) - _JUMP * (differs & (moves > 1)).sum(1)
    sections = torch.arange(activity.shape[1], device=first.device)
    pieces = ((sections + _PIECE_SECTIONS // 2) // _PIECE_SECTIONS).minimum((ends[1] - 1) // _PIECE_SECTIONS)
    lag = (path + first).gather(1, pieces.clamp_min(0)) * SECTION_FRAMES
    return Course(lag, gain)


def _piece_match(heard: Tensor, sent: Tensor, first: Tensor, count: int) -> Tensor:
    """The best of four lags 16 ms apart, for `count` sections from `first`. -> (batch, pieces, count)."""
    pattern, middle = _GAIN * coarse(sent).mT, (2 * first + count).squeeze(1)
    phases = _GAIN * coarse(torch.cat([heard, shifted(heard, -POOLED // 2, 1)])).mT

    def best_of_four(match: Tensor) -> Tensor:
        return max_pool1d(torch.maximum(*match.chunk(2)), 2)

    match = (
        reduced_match(best_of_four, phases, pattern.repeat(2, 1, 1), middle.repeat(2), count)
        .relu_()
        .square_()
    )
    return match.clamp_max_(_AS_GOOD * match.amax(-1, keepdim=True))
