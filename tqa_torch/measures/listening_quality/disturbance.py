"""The disturbance and added disturbance densities, from four variants of the two signals (2.11, 2.12)."""

from collections.abc import Callable
from functools import partial

from torch import Tensor

from tqa_torch.dsp.parts import by_stretches
from tqa_torch.dsp.pooling import safe_power, weighted_mean
from tqa_torch.measures.listening_quality.bands import over_pitch
from tqa_torch.measures.listening_quality.constants import Constants
from tqa_torch.measures.listening_quality.frame_classes import FrameClasses
from tqa_torch.measures.listening_quality.noise import subtract


def audible_difference(degraded: Tensor, ideal: Tensor, dead_zone: float) -> Tensor:
    """The loudness difference, less a share of the softer signal, which masks it."""
    kept = 1 + dead_zone
    return degraded.sub(ideal, alpha=kept).relu() + ideal.sub(degraded, alpha=kept).relu()


def asymmetry(degraded: Tensor, ideal: Tensor, constants: Constants) -> Tensor:
    """From 0 where nothing was added to 1 where the degraded cell is many times the ideal one."""
    floor = constants.asymmetry_floor
    return (1 - safe_power((ideal + floor) / (degraded + floor), constants.asymmetry_exponent)).relu()


def big_distortion_share(normal: Tensor, classes: FrameClasses, constants: Constants) -> Tensor:
    """The smooth switch, from a first estimate by the variant for normal distortions."""
    estimate = weighted_mean(over_pitch(normal), classes.valid, 1).square()
    return estimate / (estimate + constants.big_distortion_sone**2)


def disturbance_densities(
    degraded: Tensor, ideal: Tensor, noise: Tensor, classes: FrameClasses, constants: Constants
) -> tuple[Tensor, Tensor]:
    """The disturbance and the added disturbance, each switched between normal and big distortions.

    The four variants differ in how much of the remaining steady `noise` they suppress (2.11), and those
    for big distortions have a dead zone of their own.
    """

    def plain(degraded: Tensor, ideal: Tensor, noise: Tensor, dead_zone: float) -> Tensor:
        return audible_difference(subtract(degraded, noise), ideal, dead_zone)

    def added(degraded: Tensor, ideal: Tensor, noise: Tensor, dead_zone: float) -> Tensor:
        cleaned = subtract(degraded, noise)
        return cleaned.sub(ideal, alpha=1 + dead_zone).relu() * asymmetry(cleaned, ideal, constants)

    def variant(kind: Callable[..., Tensor], suppression: float, dead_zone: float) -> Tensor:
        return by_stretches(partial(kind, dead_zone=dead_zone), degraded, ideal, suppression * noise)

    normal = variant(plain, constants.final_suppression, constants.dead_zone)
    share = big_distortion_share(normal, classes, constants)
    normal = normal.lerp(variant(plain, constants.big_final_suppression, constants.big_dead_zone), share)
    normal_added = variant(added, constants.added_final_suppression, constants.dead_zone)
    big_added = variant(added, constants.big_added_final_suppression, constants.big_dead_zone)
    return normal, normal_added.lerp(big_added, share)


def clip_density(density: Tensor, constants: Constants) -> Tensor:
    """Bend the density toward its maximum, without losing the slope (2.12)."""
    return density / (1 + density / constants.highest_density)
