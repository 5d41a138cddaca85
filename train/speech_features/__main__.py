"""Train the learned features of ListeningQuality to imitate Whisper-tiny, which is downloaded once."""

import argparse
import sys
from collections.abc import Sequence

import torch
from torch.utils.data import DataLoader, TensorDataset

from train.console import (
    add_data,
    add_output,
    check_data,
    check_new_file,
    plain_trainer,
    positive,
    run_command,
)
from train.speech_features.export import export
from train.speech_features.lessons import CLIPS_AT_ONCE, prepare_lessons
from train.speech_features.student import Student

_CHECKED_CLIPS = 40


def parse_arguments(words: Sequence[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m train.speech_features", description=__doc__)
    add_output(parser, "a new .npz file")
    add_data(parser)
    parser.add_argument("--clips", type=positive(int), default=1_400, help="of 3.2 s, each in four versions")
    parser.add_argument("--epochs", type=positive(int), default=12)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args(words)
    check_data(parser, arguments.data, "speech", "noise")
    check_new_file(parser, arguments.output)
    return arguments


def train(arguments: argparse.Namespace) -> None:
    lessons = prepare_lessons(arguments.data, arguments.clips, arguments.seed)
    torch.manual_seed(arguments.seed)
    student = Student(lessons)
    trainer = plain_trainer(arguments.epochs, enable_progress_bar=sys.stderr.isatty())
    trainer.fit(student, DataLoader(TensorDataset(*lessons), CLIPS_AT_ONCE, shuffle=True))
    student.cpu().requires_grad_(False)
    export(dict(student.weights), student.head.weight, lessons.mel_power, arguments.output)
    new = prepare_lessons(arguments.data, min(arguments.clips, _CHECKED_CLIPS), arguments.seed + 1)
    for name, shares in student.errors(new).items():
        print(f"error in the {name} of new clips, by block: " + ", ".join(f"{x:.2f}" for x in shares))
    print(f"wrote {arguments.output}")


def main(words: Sequence[str] | None = None) -> int:
    arguments = parse_arguments(words)
    return run_command(lambda: train(arguments))


if __name__ == "__main__":
    raise SystemExit(main())
