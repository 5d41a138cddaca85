"""The lag of each section on the envelopes: freely within seconds, or else along the course over minutes."""

from typing import NamedTuple

import torch
from torch import Tensor
from torch.nn.functional import pad

from tqa_torch.alignment import envelopes, presence
from tqa_torch.alignment.course import find_course
from tqa_torch.alignment.path import around_path, best_path
from tqa_torch.dsp.batch import is_known, is_readable
from tqa_torch.dsp.pooling import moving_max, moving_mean, weighted_mean
from tqa_torch.dsp.sharing import selected

MAX_LAG = 512  # frames either way for the free path
_GUIDED_LAG = 40  # and around the course

# Prices are in units of one perfectly matching section. A change is cheapest in the middle of a pause.
_CHANGE, _PER_LAG, JUMP = 0.1, 0.05, 2.5
_PREFERENCE_FOR_NO_DELAY = 0.01  # at the largest lag; it settles what the evidence leaves open

_RETREAT = 40  # frames back in the recording
_WEAK_MATCH, _WEAK_WINDOW, _WEAK_SHARE = 0.4, 16, 0.35  # of the typical match; sections; of those
_CLEAR_GAIN = 0.5  # in pieces of the course
_JUMP_DOUBT = 10  # sections either way, within which the course has placed a jump
_SOUND_IN_PAUSE = 0.3


class Sections(NamedTuple):
    """Of the reference, (batch, sections)."""

    valid: Tensor
    activity: Tensor
    change_in_speech: Tensor  # the extra price of a change on entering each


class Track(NamedTuple):
    lag: Tensor  # (batch, sections), in frames from the origin
    around: Tensor  # (batch, sections, 5): the match at that lag, and at two on either side
    agrees: Tensor  # (batch,) whether it beats chance


def track(
    heard: Tensor, sent: Tensor, ends: tuple[Tensor, Tensor], origin: Tensor, sections: Sections
) -> Track:
    """From the envelope features of both signals, their `ends` in sections, and the rough lag (batch, 1).

    The free path follows short runs better. It gives way to the course where it goes back in the recording,
    or leaves speech unmatched that the course finds.
    """
    free, chance = _free_track(heard, sent, origin, sections)
    retreats = _way_back(free.lag).amax(1) > _RETREAT
    is_sound = free.agrees & ~retreats & ~_has_weak_stretch(free.around[..., 2], sections.activity)
    arguments = heard, sent, ends, origin, sections, free, chance, retreats, is_sound
    if not is_readable(is_sound):
        return _with_course(*arguments)
    doubtful = (~is_sound).nonzero().squeeze(1)
    if not len(doubtful):
        return free
    mended = _with_course(*selected(arguments, doubtful))
    return Track(*(whole.index_copy(0, doubtful, part) for whole, part in zip(free, mended, strict=True)))


def _with_course(
    heard: Tensor,
    sent: Tensor,
    ends: tuple[Tensor, Tensor],
    origin: Tensor,
    sections: Sections,
    free: Track,
    chance: Tensor,
    retreats: Tensor,
    is_sound: Tensor,
) -> Track:
    course = find_course(heard, sent, ends, origin, sections.activity, free.lag + origin)
    yields = retreats | (~is_sound & (course.gain > _CLEAR_GAIN))
    if is_known(lambda: ~yields, yields):
        return free
    guided = _guided_track(heard, sent, course.lag, sections, chance)
    yields = yields & (guided.agrees | (retreats & free.agrees))
    return Track(
        torch.where(yields[:, None], guided.lag - origin, free.lag),
        torch.where(yields[:, None, None], guided.around, free.around),
        yields | free.agrees,
    )


def _free_track(heard: Tensor, sent: Tensor, origin: Tensor, sections: Sections) -> tuple[Track, Tensor]:
    """With what each section matches by chance."""
    # Squaring keeps the chance matches among a thousand lags from adding up to the price of a jump.
    match = envelopes.reduced_match(
        lambda raw: raw.relu_().square_(), heard, sent, origin.squeeze(1), MAX_LAG
    )
    chance = presence.chance_match(match)
    distance = torch.linspace(-1, 1, 2 * MAX_LAG + 1, device=match.device, dtype=match.dtype).abs()
    match.sub_(_PREFERENCE_FOR_NO_DELAY * distance).mul_(sections.activity.unsqueeze(-1))
    path = best_path(match, _CHANGE + sections.change_in_speech, _PER_LAG, JUMP)
    around = envelopes.match_along(heard, sent, origin + path - MAX_LAG, 2)[0].relu_().square_()
    agrees = presence.envelopes_agree(around[..., 2], chance, _price(path), sections.activity)
    return Track(path - MAX_LAG, around, agrees), chance


def _guided_track(heard: Tensor, sent: Tensor, course: Tensor, sections: Sections, chance: Tensor) -> Track:
    moves = pad(course.diff(dim=1), (1, 0))
    # The course has paid for its jumps and cuts, so only its drift is charged again.
    drift = (moves * (moves.abs() <= envelopes.SECTION_FRAMES)).cumsum(1)
    # Over a cut, the place in the recording stands still.
    standing = _way_back(course).long()
    is_cut = moving_max((standing > 0).float(), 0, 1).unsqueeze(-1)
    match, sound, course = _with_jumps_in_place(heard, sent, course + standing, sections)
    weighted = torch.lerp(-_SOUND_IN_PAUSE * sound * is_cut, match, sections.activity.unsqueeze(-1))
    path = best_path(weighted, _CHANGE + sections.change_in_speech, _PER_LAG, JUMP, drift)
    around, price = around_path(match, path, 2), _price(path + drift) + JUMP * (moves > _GUIDED_LAG).sum(1)
    agrees = presence.envelopes_agree(around[..., 2], chance, price, sections.activity)
    return Track(course + path - _GUIDED_LAG, around, agrees)


def _with_jumps_in_place(
    heard: Tensor, sent: Tensor, course: Tensor, sections: Sections
) -> tuple[Tensor, ...]:
    """What `match_along` gives for the course, and that course, with each jump at the right section."""
    moves = pad(course.diff(dim=1), (1, 0))
    jumped = (moves * (moves > envelopes.SECTION_FRAMES)).cumsum(1)
    index = torch.arange(course.shape[1], device=course.device)
    early, late = (
        course - jumped + jumped[:, (index + lead).clamp(0, len(index) - 1)]
        for lead in (-_JUMP_DOUBT, _JUMP_DOUBT)
    )
    early = torch.where(sections.valid, early, late)
    sides, fits = [], []
    for side in (early, late):
        match, sound = envelopes.match_along(heard, sent, side, _GUIDED_LAG)
        sides.append(torch.stack([match.relu_().square_(), sound]))
        # What is played during a hold must not be taken for the pause around it.
        fits.append(torch.lerp(-_SOUND_IN_PAUSE * sound[..., _GUIDED_LAG], match.amax(-1), sections.activity))
    # Each stretch of doubt begins on the early side and ends on the late one.
    in_doubt = (early != late).float()
    edges = pad(in_doubt, (1, 1)).diff(dim=1)
    fit = torch.stack([fits[0] + JUMP * edges[:, :-1].relu(), fits[1] + JUMP * (-edges[:, 1:]).relu()], -1)
    is_late = best_path(fit, (_CHANGE + sections.change_in_speech) * in_doubt, _PER_LAG, JUMP) == 1
    return *torch.where(is_late.unsqueeze(-1), sides[1], sides[0]), torch.where(is_late, late, early)


def _way_back(lag: Tensor) -> Tensor:
    """How many frames each section lies before the furthest place in the recording so far."""
    place = (lag + torch.arange(lag.shape[1], device=lag.device) * envelopes.SECTION_FRAMES).float()
    return place.cummax(1).values - place


def _has_weak_stretch(match: Tensor, activity: Tensor) -> Tensor:
    is_weak = match < _WEAK_MATCH * weighted_mean(match, match * activity, 1)
    return moving_mean(activity * is_weak, _WEAK_WINDOW, 1).amax(1) > _WEAK_SHARE


def _price(path: Tensor) -> Tensor:
    moves = path.diff(dim=1).abs().float()
    return ((moves * _PER_LAG).clamp_max(JUMP) + _CHANGE * moves.sign()).sum(1)
