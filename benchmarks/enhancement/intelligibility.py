"""Intelligibility at the ear, for the talkers and noises in TQA_DATA: `python -m benchmarks.enhancement`."""

import argparse
import os
from collections.abc import Iterable, Iterator
from itertools import product
from pathlib import Path
from statistics import fmean
from typing import NamedTuple

import torch
from pystoi import stoi
from torch import Tensor

import tqa_torch as tqa
from benchmarks.enhancement.enhancement_trials import NOISES, RATE, Trials, load_trials
from tqa_torch.dsp.level import DEFAULT_FULL_SCALE_DB_SPL, decibels

SECONDS = 6
FAR_SNRS_DB, NEAR_SNRS_DB, HEADLINE_DB = (0, 5, 15), (-10, -5, 5), (5, -5)
METHODS = {
    "noise reduction only": ("noise_reduction", "default"),
    "enhancement only": ("listening_enhancement", "default"),
    "concatenated": ("concatenated", "default"),
    "joint": ("joint", "default"),
    "concatenated, `paper`": ("concatenated", "paper"),
    "joint, `paper`": ("joint", "paper"),
}
PLAIN_GAIN = "plain gain, as loud as {}"
KNOWN_APART = "joint, speech and noise known apart"
Scores = dict[str, dict[str, Tensor]]  # by method and column, one value a trial


class Played(NamedTuple):
    """The far end's speech and noise (trials, time) as they leave the loudspeaker."""

    speech: Tensor
    noise: Tensor


def level_db_spl(signal: Tensor) -> Tensor:
    return decibels(signal.square().mean(-1)) + DEFAULT_FULL_SCALE_DB_SPL


def enhanced(trials: Trials, control: str, preset: str, *, known_apart: bool = False) -> Played:
    """The gains come from the mixture, and are then applied to each of its parts."""
    enhancer = tqa.JointEnhancer(RATE, control, preset=preset)
    known_noise = trials.far_noise if known_apart else None
    details = enhancer.analyze(trials.speech + trials.far_noise, trials.near_noise, far_end_noise=known_noise)
    noise = enhancer.apply_gain(trials.far_noise, details.gain)
    return Played(details.output - noise, noise)


def plain_gain(trials: Trials, like: Played) -> Played:
    """The mixture at the power of `like`, trial by trial, with no limit on its peaks."""
    gain_db = level_db_spl(like.speech + like.noise) - level_db_spl(trials.speech + trials.far_noise)
    gain = 10 ** (gain_db.unsqueeze(-1) / 20)
    return Played(gain * trials.speech, gain * trials.far_noise)


def contenders(trials: Trials) -> Iterator[tuple[str, Played]]:
    yield "unprocessed", Played(trials.speech, trials.far_noise)
    for name, (control, preset) in METHODS.items():
        yield name, (played := enhanced(trials, control, preset))
        if control == "joint":
            yield PLAIN_GAIN.format(name), plain_gain(trials, played)
    yield KNOWN_APART, enhanced(trials, "joint", "default", known_apart=True)


def stoi_at_ear(trials: Trials, played: Played) -> Tensor:
    heard = played.speech + played.noise + trials.near_noise
    pairs = zip(trials.speech.numpy(), heard.numpy(), strict=True)
    return torch.tensor([stoi(clean, degraded, RATE) for clean, degraded in pairs])


def judge(trials: Trials, played: Played) -> dict[str, Tensor]:
    """STOI and SII are taken at the ear. The rest judge what is played, which the near end would drown."""
    output = played.speech + played.noise
    return {
        "STOI": stoi_at_ear(trials, played),
        "SII": tqa.SpeechIntelligibilityIndex(RATE)(played.speech, played.noise + trials.near_noise),
        "output, dB SPL": level_db_spl(output),
        "far-end noise, dB SPL": level_db_spl(played.noise),
        "listening quality": tqa.ListeningQuality(RATE, align=False)(output, trials.speech),
    }


def judge_background(trials: Trials, played: Played) -> dict[str, Tensor]:
    """These are slow in loud noise."""
    output = played.speech + played.noise
    return {
        "noise intrusiveness": tqa.NoiseIntrusiveness(RATE, align=False)(output, trials.speech),
        "noise class quality": tqa.NoiseClassQuality(RATE)(output),
    }


def print_table(header: Iterable[str], rows: Iterable[Iterable[str]]) -> None:
    header = list(header)
    for row in (header, ["---"] * len(header), *rows):
        print(f"| {' | '.join(row)} |")
    print(flush=True)


def print_means(cells: list[Scores]) -> None:
    def shown(method: str, column: str) -> str:
        digits = 3 if column in ("STOI", "SII") else 1 if "dB" in column else 2
        return f"{fmean(cell[method][column].nanmean() for cell in cells):.{digits}f}"

    columns = [name for name in cells[0]["joint"] if all(name in cell["joint"] for cell in cells)]
    print_table(["", *columns], ([name, *(shown(name, column) for column in columns)] for name in cells[0]))


def print_differences(grid: dict[tuple[int, int], Scores], like: Tensor) -> None:
    rivals = {
        "unprocessed": "unprocessed",
        "concatenated": "concatenated",
        "plain gain": PLAIN_GAIN.format("joint"),
    }

    def row(name: str, scores: Scores, chosen: Tensor) -> list[str]:
        def lead(rival: str, column: str) -> Tensor:
            return (scores["joint"][column] - scores[rival][column])[chosen]

        leads = (lead(rival, "STOI") for rival in rivals.values())
        return [
            name,
            *(f"{values.mean():+.3f} ± {values.std() / len(values) ** 0.5:.3f}" for values in leads),
            f"{lead(rivals['plain gain'], 'far-end noise, dB SPL').mean():+.1f}",
        ]

    rows = [row(f"{far}, {near}", scores, like | ~like) for (far, near), scores in grid.items()]
    for name, chosen in (("like", like), ("unlike", ~like)):
        rows.append(row("{}, {}, {} noises".format(*HEADLINE_DB, name), grid[HEADLINE_DB], chosen))
    header = ["far-end, near-end SNR in dB", *(f"STOI over {name}" for name in rivals)]
    print_table([*header, "far-end noise over plain gain, dB"], rows)


def print_estimates(trials: Trials, scores: Scores) -> None:
    details = tqa.JointEnhancer(RATE).analyze(trials.speech + trials.far_noise, trials.near_noise)
    for method, estimate in (("unprocessed", details.sii_before), ("joint", details.sii_after)):
        error = estimate - scores[method]["SII"]
        print(f"SII estimate, {method}: off by {error.mean():+.3f}, RMS {error.square().mean() ** 0.5:.3f}")


@torch.no_grad()
def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--split", choices=NOISES, default="test")
    parser.add_argument(
        "--quick", action="store_true", help="only the SNRs {} and {} dB".format(*HEADLINE_DB)
    )
    arguments = parser.parse_args()
    if not (data := os.environ.get("TQA_DATA")):
        parser.error("set TQA_DATA to the folder that holds speech/ and noise/")
    recordings = load_trials(Path(data), arguments.split, SECONDS)

    grid: dict[tuple[int, int], Scores] = {}
    for snrs_db in [HEADLINE_DB] if arguments.quick else product(FAR_SNRS_DB, NEAR_SNRS_DB):
        trials = recordings.at(*snrs_db)
        grid[snrs_db] = {
            name: judge(trials, played) | (judge_background(trials, played) if snrs_db == HEADLINE_DB else {})
            for name, played in contenders(trials)
        }
    print(
        "{} trials of {} s, at {} dB far-end and {} dB near-end SNR\n".format(
            len(recordings.like), SECONDS, *HEADLINE_DB
        )
    )
    print_means([grid[HEADLINE_DB]])
    if not arguments.quick:
        print("Means over the grid of SNRs\n")
        print_means(list(grid.values()))
    print("The lead of joint control, with its standard error\n")
    print_differences(grid, recordings.like)
    print_estimates(recordings.at(*HEADLINE_DB), grid[HEADLINE_DB])
