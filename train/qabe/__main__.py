"""Train QABE on a listening test, and write a checkpoint that `QABE(checkpoint=...)` and `tqa score` load."""

import argparse
import logging
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path

import yaml
from lightning.pytorch.loggers import CSVLogger

from tqa_torch import __version__
from tqa_torch.measures.qabe.checkpoint import QABECheckpoint, load_checkpoint
from train.console import check_new_file, quiet_lightning
from train.qabe.config import DEFAULTS, load_config
from train.qabe.data import ListeningTest
from train.qabe.experiments import run_experiments
from train.qabe.fit import run_fit
from train.qabe.report import format_report, write_scores

_log = logging.getLogger("train.qabe")


def parse_arguments(words: Sequence[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m train.qabe", description=__doc__)
    parser.add_argument("manifest", type=Path, help="with the columns degraded, reference and mos")
    parser.add_argument(
        "-o", "--output", type=Path, required=True, help="a new .pt file; its stem names the checkpoint"
    )
    parser.add_argument("--config", type=Path, help=f"settings that differ from train/qabe/{DEFAULTS.name}")
    parser.add_argument("--seed", type=int, help="in place of the config's")
    parser.add_argument(
        "--cache", type=Path, help="the file of features; default: qabe-features.sqlite beside the output"
    )
    parser.add_argument("--no-experiments", action="store_true", help="skip the fits that leave rows out")
    arguments = parser.parse_args(words)
    check_new_file(parser, arguments.output)
    return arguments


def train(arguments: argparse.Namespace) -> None:
    changes = {} if arguments.seed is None else {"seed": arguments.seed}
    config = load_config(
        arguments.config, **changes, **({"experiments": {}} if arguments.no_experiments else {})
    )
    if config.start:
        load_checkpoint(config.start)  # a wrong name should not wait for the features
    output = arguments.output
    with _logging_to(logger := CSVLogger(output.parent, f"{output.stem}-logs")) as folder:
        data = ListeningTest(
            arguments.manifest, config, arguments.cache or output.with_name("qabe-features.sqlite")
        )
        (folder / "config.yaml").write_text(yaml.safe_dump(asdict(config), sort_keys=False), encoding="utf-8")
        for note in data.manifest.notes:
            _log.warning("%s", note)
        fit = run_fit(data, logger)
        model_labelled = int((data.numbers("model_labelled") > 0).sum())
        facts = {
            "package_version": __version__,
            "config": asdict(config),
            "rated_files": len(data.used) - model_labelled,
            "model_labelled_files": model_labelled,
            "left_out_rows": len(data.manifest) - len(data.used),
            "tuning": fit.tuning._asdict(),
        }
        QABECheckpoint(output.stem, fit.predictor, facts).save(output)
        _log.info("wrote %s, with gamma %g and ridge %g", output, fit.tuning.gamma, fit.tuning.ridge)
        if outcomes := run_experiments(data):
            (folder / "report.md").write_text(report := format_report(outcomes), encoding="utf-8")
            write_scores(folder / "left-out-scores.csv", outcomes)
            print(report)
        _log.info("the logs are in %s", folder)


@contextmanager
def _logging_to(logger: CSVLogger) -> Iterator[Path]:
    """Messages go to the terminal and into the run's own folder, and Lightning's chatter nowhere."""
    folder = Path(logger.experiment.log_dir)
    file = logging.FileHandler(folder / "train.log", encoding="utf-8")
    _log.setLevel(logging.INFO)
    _log.handlers, _log.propagate = [logging.StreamHandler(), file], False
    try:
        with warnings.catch_warnings():
            quiet_lightning()
            yield folder
    finally:
        _log.handlers, _log.propagate = [], True
        file.close()


def main(words: Sequence[str] | None = None) -> int:
    arguments = parse_arguments(words)
    try:
        train(arguments)
    except (OSError, ValueError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    return 0


if __name__ == "__main__":
    sys.exit(main())
