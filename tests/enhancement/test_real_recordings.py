"""The targets, on talkers and noises that the settings were not chosen on."""

from benchmarks.enhancement.enhancement_trials import load_trials
from benchmarks.enhancement.intelligibility import (
    SECONDS,
    Played,
    enhanced,
    level_db_spl,
    plain_gain,
    stoi_at_ear,
)


def test_joint_control_reaches_its_targets(data_dir):
    trials = load_trials(data_dir, "test", SECONDS).at(5, -5)
    joint = enhanced(trials, "joint", "default")
    plain = plain_gain(trials, joint)

    def stoi(played):
        return stoi_at_ear(trials, played).mean()

    reached = stoi(joint)
    assert reached >= stoi(Played(trials.speech, trials.far_noise)) + 0.10
    assert reached > stoi(enhanced(trials, "concatenated", "default"))
    assert reached >= stoi(plain) + 0.005
    assert level_db_spl(joint.noise).mean() < level_db_spl(plain.noise).mean()
