"""Train the learned features of ListeningQuality to imitate Whisper-tiny, which is downloaded once."""

import argparse
import os
import sys
from pathlib import Path

import lightning
import torch
from torch.utils.data import DataLoader, TensorDataset

from train.console import check_new_file, quiet_lightning
from train.speech_features.export import export
from train.speech_features.lessons import CLIPS_AT_ONCE, prepare_lessons
from train.speech_features.student import Student

_CHECKED_CLIPS = 40


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m train.speech_features", description=__doc__)
    parser.add_argument("--output", type=Path, required=True, help="a new .npz file")
    parser.add_argument("--data", type=Path, default=os.environ.get("TQA_DATA"), help="default: $TQA_DATA")
    parser.add_argument("--clips", type=int, default=1_400, help="of 3.2 s, each in four versions")
    parser.add_argument("--epochs", type=int, default=12)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    if arguments.data is None or not (arguments.data / "speech").is_dir():
        parser.error("--data or TQA_DATA must name a folder with speech/ and noise/")
    check_new_file(parser, arguments.output)
    if min(arguments.clips, arguments.epochs) < 1:
        parser.error("--clips and --epochs must be 1 or more")
    return arguments


def main() -> None:
    arguments = parse_arguments()
    quiet_lightning()
    torch.set_flush_denormal(True)
    lessons = prepare_lessons(arguments.data, arguments.clips, arguments.seed)
    torch.manual_seed(arguments.seed)
    student = Student(lessons)
    trainer = lightning.Trainer(
        max_epochs=arguments.epochs,
        devices=1,
        logger=False,
        enable_checkpointing=False,
        enable_model_summary=False,
        enable_progress_bar=sys.stderr.isatty(),
    )
    trainer.fit(student, DataLoader(TensorDataset(*lessons), CLIPS_AT_ONCE, shuffle=True))
    student.cpu().requires_grad_(False)
    export(dict(student.weights), student.head.weight, lessons.mel_power, arguments.output)
    new = prepare_lessons(arguments.data, _CHECKED_CLIPS, arguments.seed + 1)
    for name, shares in student.errors(new).items():
        print(f"error in the {name} of new clips, by block: " + ", ".join(f"{x:.2f}" for x in shares))
    print(f"wrote {arguments.output}")


if __name__ == "__main__":
    main()
