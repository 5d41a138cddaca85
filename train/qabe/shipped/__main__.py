"""Write the evidence behind qabe-1 as one manifest: the rated files, and simulated ones with their audio."""

import argparse
import csv
import os
from collections.abc import Iterator
from itertools import chain
from pathlib import Path

from torch import Tensor
from tqdm import tqdm

from tqa_torch.corpus import read_manifest
from tqa_torch.corpus.audio.writing import write_audio
from tqa_torch.hearing.sottek import RATE
from train.qabe.shipped.anchors import anchor_means, anchors
from train.qabe.shipped.extensions import extensions
from train.qabe.shipped.speech import utterances

_PEERS = ("pesq_wb", "visqol")
_COLUMNS = (
    "degraded",
    "reference",
    "mos",
    "ci95",
    "condition",
    "speaker",
    "language",
    "test",
    "weight",
    "model_labelled",
    *_PEERS,
)
# The language of each test, and the weight of a file: less where it has few votes or no ACR scale.
_TESTS = {
    "tub_2023": ("de", 2.0),
    "tcd_voip": ("en", 1.0),
    "neural_codec": ("en", 0.5),
    "p835_wideband": ("en", 0.5),
}
_EXTENSION_WEIGHT, _ANCHOR_WEIGHT = 0.15, 1.0

Row = dict[str, object]


def rated_rows(data: Path) -> Iterator[Row]:
    for test, (language, weight) in _TESTS.items():
        manifest = read_manifest(data / "rated" / test / "manifest.csv")
        columns: dict[str, list] = {name: manifest.paths(name) for name in ("degraded", "reference")}
        columns |= {name: manifest.texts(name) for name in ("mos", "ci95", *_PEERS)}
        columns |= {
            name: [f"{test} {cell}" for cell in manifest.texts(name)] for name in ("condition", "speaker")
        }
        if max(manifest.numbers("mos")) > 5:  # MUSHRA
            columns["mos"] = [1 + rating / 25 for rating in manifest.numbers("mos")]
            columns["ci95"] = [margin / 25 for margin in manifest.numbers("ci95")]
        for cells in zip(*columns.values(), strict=True):
            yield dict(zip(columns, cells, strict=True), test=test, language=language, weight=weight)


def simulated_rows(data: Path, folder: Path) -> Iterator[Row]:
    def written(name: str, signal: Tensor) -> str:
        write_audio(folder / name, signal / signal.abs().max().clamp_min(0.99) * 0.99, RATE)
        return name

    means, speech = anchor_means(data), [one for one in utterances(data) if not one.held_out]
    for seed, utterance in enumerate(tqdm(speech, "simulating", disable=None)):
        clean = utterance.read()
        reference = written(f"{seed:03}.wav", clean)
        for index, (name, signal, mos) in enumerate(
            chain(extensions(clean, seed), anchors(clean, seed, means))
        ):
            yield {
                "degraded": written(f"{seed:03}-{index:02}.wav", signal),
                "reference": reference,
                "mos": round(mos, 3),
                "condition": name,
                "speaker": utterance.speaker,
                "language": utterance.language,
                "weight": _ANCHOR_WEIGHT if name.startswith("anchor") else _EXTENSION_WEIGHT,
                "model_labelled": 1,
            }


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m train.qabe.shipped", description=__doc__)
    parser.add_argument("folder", type=Path, help="a new folder, for about 400 MB")
    parser.add_argument("--data", type=Path, default=os.environ.get("TQA_DATA"), help="default: $TQA_DATA")
    arguments = parser.parse_args()
    if arguments.data is None or not (arguments.data / "rated").is_dir():
        parser.error("--data or TQA_DATA must name a folder with rated/, speech/ and standards/")
    if arguments.folder.exists():
        parser.error(f"{arguments.folder} exists. Name a new folder")
    arguments.folder.mkdir(parents=True)
    data = arguments.data.resolve()
    rows = [*rated_rows(data), *simulated_rows(data, arguments.folder)]
    with (arguments.folder / "manifest.csv").open("w", encoding="utf-8", newline="") as file:
        writer = csv.DictWriter(file, _COLUMNS)
        writer.writeheader()
        writer.writerows(rows)
    print(f"wrote {len(rows)} rows to {arguments.folder / 'manifest.csv'}")


if __name__ == "__main__":
    main()
