"""Evidence that needs no listener: orders, invariances, and the published means of anchor conditions."""

import csv
from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import partial
from itertools import cycle, pairwise
from pathlib import Path

import torch
from torch import Tensor

from tqa_torch import simulation as sim
from tqa_torch.corpus import read_audio
from tqa_torch.dsp.resampling import resample
from train.fitting.evidence import Evidence, Step, Target
from train.listening_quality.conditions import INAUDIBLE, LISTENER_ANCHORS, POLQA_CONDITIONS, RATE, ladders

# These talkers are in a rated set, which must be new to the fit when it is left out.
_RATED_TALKERS = {"p229", "p230", "p232", "p237"}
_ANCHOR_PAIRS = 10
_LADDER_PAIRS = 3
_STEP_MARGIN = 0.03
_ANCHOR_TOLERANCE = 0.1


def read_table(path: Path) -> list[dict[str, str]]:
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def read_at_rate(path: Path, rate: int = RATE) -> Tensor:
    return resample(*read_audio(path), rate)


def _full_band_rows(data: Path) -> list[dict[str, str]]:
    return [row for row in read_table(data / "speech/manifest.csv") if row["fullband_clean"] == "1"]


def talkers(data: Path, *, held_out: bool) -> list[str]:
    """Those with full-band files. Every third is held out of all fits."""
    names = sorted({row["speaker"] for row in _full_band_rows(data)} - _RATED_TALKERS)
    return [name for index, name in enumerate(names) if (index % 3 == 1) == held_out]


def utterances(data: Path, *, held_out: bool) -> list[Tensor]:
    """The full-band files, talker by talker."""
    rows = _full_band_rows(data)
    return [
        read_at_rate(data / "speech" / row["file"])
        for talker in talkers(data, held_out=held_out)
        for row in rows
        if row["speaker"] == talker
    ]


def recorded_noises(data: Path, rate: int = RATE) -> list[Tensor]:
    rows = read_table(data / "noise/manifest.csv")
    return [read_at_rate(data / "noise" / row["file"], rate) for row in rows]


def sentence_pairs(speech: list[Tensor]) -> list[Tensor]:
    """Successive utterances joined by a pause, at -26 dBov."""
    levelled = [sim.set_level(utterance, RATE) for utterance in speech]
    return [
        sim.set_level(sim.sentence_pair(*both, RATE), RATE)
        for both in zip(levelled[::2], levelled[1::2], strict=False)
    ]


def loudest_moment_s(clean: Tensor) -> float:
    return int(clean.abs().argmax()) / RATE


def with_wrong_words(clean: Tensor, other: Tensor) -> Tensor:
    """The loudest half second is replaced by that of an `other` utterance."""
    size, hop = RATE // 2, RATE // 100
    here, there = (hop * int(part.unfold(0, size, hop).norm(dim=-1).argmax()) for part in (clean, other))
    return torch.cat([clean[:here], other[there : there + size], clean[here + size :]])


def polqa_means(data: Path) -> dict[str, float]:
    rows = read_table(data / "standards/polqa_conditions.csv")
    return {
        row["condition"]: float(row["polqa_mean"]) for row in rows if row["condition"] in POLQA_CONDITIONS
    }


def listener_means(data: Path) -> dict[str, list[float]]:
    means = defaultdict(list)
    for row in read_table(data / "standards/listener_anchors.csv"):
        means[row["description"].removeprefix("Anchor: ")].append(float(row["mos"]))
    return means


def add_simulated(evidence: Evidence, data: Path) -> None:
    observe = partial(evidence.observe, RATE)
    speech = utterances(data, held_out=False)
    pairs = sentence_pairs(speech)
    anchor_pairs = pairs[:: max(1, len(pairs) // _ANCHOR_PAIRS)]

    def add_anchor(
        name: str, degrade: Callable[[Tensor, int], Tensor], means: Sequence[float], weight: float
    ) -> None:
        items = [observe(degrade(clean, seed), clean) for seed, clean in enumerate(anchor_pairs)]
        evidence.targets.append(
            Target(name, items, min(means) - _ANCHOR_TOLERANCE, max(means) + _ANCHOR_TOLERANCE, weight)
        )

    for name, value in polqa_means(data).items():
        add_anchor(name, POLQA_CONDITIONS[name], [value], weight=4)
    for name, means in listener_means(data).items():
        # Tests disagree on the level, and many corpora are stored lower than anyone would play them.
        add_anchor(name, LISTENER_ANCHORS[name], means, weight=0.2 if name.startswith("Level") else 0.8)

    in_turn = cycle(enumerate(pairs))
    for name, (degrade, strengths, bottom) in ladders(recorded_noises(data)).items():
        for _ in range(_LADDER_PAIRS):
            seed, clean = next(in_turn)
            items = [observe(degrade(clean, strength, seed), clean) for strength in strengths]
            evidence.steps += [Step(name, better, worse, _STEP_MARGIN) for better, worse in pairwise(items)]
            evidence.targets.append(Target(f"{name} at its worst", items[-1:], 1, bottom, 0.5))

    for utterance in speech:
        evidence.targets.append(Target("clean", [observe(utterance, utterance)], 4.62, 5, 3))
    for (name, change), (seed, clean) in zip([*INAUDIBLE.items()] * 3, in_turn, strict=False):
        changed, same = observe(change(clean, seed), clean), observe(clean, clean)
        evidence.steps.append(Step(name, changed, same, -0.1))
    for clean in anchor_pairs[:5]:
        cut, gap = (observe(sim.jump(clean, RATE, loudest_moment_s(clean), s), clean) for s in (-0.1, 0.1))
        evidence.steps.append(Step("a gap costs about what a cut does", cut, gap, -0.2))
    for first, second in zip(speech[:28:2], speech[1::2], strict=False):
        clean, other = sim.set_level(first, RATE), sim.set_level(second, RATE)
        for name, wrong, ceiling in (
            ("another sentence", other, 1.5),
            ("wrong words", with_wrong_words(clean, other), 4.1),
        ):
            evidence.targets.append(Target(name, [observe(wrong, clean)], 1, ceiling, 0.3))
