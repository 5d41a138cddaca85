"""The constants of the stages, which the paper withholds."""

from typing import NamedTuple


class Constants(NamedTuple):
    """The project's own choices, at values that the paper's words and psychoacoustics suggest.

    The ratings say too little about them for a fit to gain on a new test, so only the mapping is fitted.
    """

    response_cut_db: float = 20.0
    response_boost_db: float = 10.0
    colour_tilt: float = 0.0
    colour_floor: float = 0.2
    colour_order: float = 2.0
    upward_db_per_bark: float = 10.0
    forward_db_per_frame: float = 6.0
    masking_share: float = 0.06
    masking_exponent: float = 0.1
    idealisation: float = 0.2
    noise_tilt: float = 0.5
    loud_playback_noise_boost: float = 1.0
    loud_noise_suppression: float = 0.5
    loud_noise_sone: float = 5.0
    frame_floor_sone: float = 3.0
    clip_compensation: float = 0.2
    click_compensation: float = 0.15
    pause_compensation: float = 0.15
    loudness_cut_share: float = 0.6
    loudness_boost_share: float = 0.3
    loudness_matching: float = 0.4
    final_suppression: float = 0.4
    big_final_suppression: float = 0.5
    added_final_suppression: float = 0.2
    big_added_final_suppression: float = 0.3
    dead_zone: float = 0.15
    big_dead_zone: float = 0.2
    asymmetry_floor: float = 0.3
    asymmetry_exponent: float = 1.0
    big_distortion_sone: float = 4.0
    highest_density: float = 4.0
    frame_timbre_share: float = 0.2
    deviation_share: float = 0.1
    added_noise_exponent: float = 0.0
    added_reverb_share: float = 0.5
    soft_level_db: float = 14.0
    loud_level_db: float = 10.0
    loud_level_ratio: float = 0.4
    insertion_cost: float = 10.0
    envelope_floor: float = 0.1
    envelope_noise_share: float = 0.3
    glitch_floor: float = 0.1
    glitch_noise_share: float = 1.0
    glitch_contrast: float = 1.5
    glitch_order: float = 1.5
    modulation_floor: float = 0.5
