"""Record what a release offers and writes, so that the tests beside this file can hold later ones to it.

    git archive RELEASE | tar -x -C export
    PYTHONPATH=export python tests/release/record.py tests/release/VERSION

Release 0.1.0 is commit 16e72af. A recorded folder is never made again with later code.
"""

import argparse
import contextlib
import dataclasses
import gzip
import hashlib
import inspect
import io
import json
import os
import pkgutil
import re
import runpy
import shutil
import sys
import tempfile
import warnings
from functools import cache
from pathlib import Path
from unittest import mock

import torch
import typer

import tqa_torch as tqa
from tqa_torch import cli
from tqa_torch import simulation as sim
from tqa_torch.corpus import write_audio

RATE = 16_000
SCORE_COMMAND = "score manifest.csv -m listening_quality,noise_class_quality --batch-memory 0.001 -o"
DEGRADE_COMMAND = "degrade clean.wav -o conditions --noise white --snr 10 --seed 3"
RESULTS = ("results.csv", "results.jsonl", "results.parquet")
RECIPE_STEPS = 2
MEASURES = [
    *(
        (
            "ListeningQuality",
            RATE,
            {"checkpoint": f"listening-quality-{number}", "mode": mode, "align": align},
        )
        for number in (1, 2, 3)
        for mode in ("swb", "nb")
        for align in (True, False)
    ),
    ("ListeningQuality", 48_000, {"checkpoint": "listening-quality-3"}),
    ("NoiseIntrusiveness", RATE, {"checkpoint": "noise-intrusiveness-1"}),
    ("NoiseClassQuality", RATE, {"checkpoint": "noise-class-quality-1"}),
    ("QABE", RATE, {"checkpoint": "qabe-1"}),
    ("QABE", RATE, {"checkpoint": "qabe-1", "align": False}),
    ("ListeningQuality", RATE, {"checkpoint": "constants.json"}),
    ("QABE", RATE, {"checkpoint": "predictor.pt"}),
]
LOSSES = [{}, {"measures": {"qabe": 1, "noise_intrusiveness": 1, "noise_class_quality": 1}}]
SCRIPTS = ("listening_quality", "noise", "qabe", "qabe.shipped", "noise_reduction", "bandwidth_extension")
# What a page, an example or a notebook offers, though no `__all__` does.
DOCUMENTED = (
    "tqa_torch.dsp.batch:pad_signals",
    "tqa_torch.dsp.level:active_speech_level",
    "tqa_torch.metrics:MeanScore",
    "train.networks.recipe:Recipe",
    "train.qabe.__main__:main",
)


@cache
def signals(rate=RATE):
    """Degraded copies (7, time) of a voice, and as many of the voice."""
    clean = sim.artificial_voice(rate, duration_s=3)
    noisy = sim.add_noise(clean, rate, 20)
    degraded = [
        clean,
        noisy,
        sim.mnru(clean, rate, 15),
        sim.band_limit(clean, rate, 400, 2_500),
        sim.add_echo(clean, rate, 0.2, -15),
        sim.lose_frames(clean, rate, 0.1),
        noisy.roll(rate // 10),
    ]
    return torch.stack(degraded), clean.expand(len(degraded), -1)


@torch.no_grad()
def measured(class_name, rate, options):
    inputs = signals(rate)[: 1 if class_name == "NoiseClassQuality" else 2]
    details = getattr(tqa, class_name)(rate, **options).analyze(*inputs)
    keys = [f"{part}.{key}" for part in ("indicators", "impairments") for key in getattr(details, part, ())]
    return {"scores": rounded(details.score), "keys": " ".join(keys)}


@torch.no_grad()
def loss_values(options):
    return rounded(tqa.PerceptualLoss(RATE, reduction="none", **options)(*signals()))


@torch.no_grad()
def network_output(recipe):
    """The RMS of what it adds to the narrowband input, in thousandths, and of all."""
    voice = signals()[1][:1]
    output = recipe(voice)
    return rounded(1_000 * torch.stack([sim.band_limit(output, RATE, 4_500, None).std(), output.std()]))


def rounded(values):
    return [round(value, 4) for value in values.tolist()]


def arguments(function):
    """In order: `name` or `name=default`, with * before one that must be named and ** for a catch-all."""
    words = []
    for name, parameter in inspect.signature(function).parameters.items():
        is_open = parameter.kind in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD)
        mark = "**" if is_open else "*" * (parameter.kind == parameter.KEYWORD_ONLY)
        is_plain = isinstance(parameter.default, bool | int | float | str | None)
        default = (
            f"={parameter.default!r}" if is_plain else "=..." * (parameter.default is not parameter.empty)
        )
        words.append(mark + name + default)
    return words


def fields(value):
    if not inspect.isclass(value):
        return []
    if dataclasses.is_dataclass(value):
        return [field.name for field in dataclasses.fields(value)]
    return list(getattr(value, "_fields", None) or getattr(value, "__members__", ()))


def command_flags():
    group = typer.main.get_command(cli.app)
    return {
        f"tqa {name}".strip(): [flag for part in command.params for flag in part.opts + part.secondary_opts]
        for name, command in {"": group, **group.commands}.items()
    }


def script_flags(script):
    with (
        mock.patch.object(
            argparse.ArgumentParser, "parse_args", autospec=True, side_effect=SystemExit
        ) as parse,
        warnings.catch_warnings(),
        contextlib.suppress(SystemExit),
    ):
        warnings.simplefilter("ignore", RuntimeWarning)  # that another test has imported the script
        runpy.run_module(f"train.{script}", run_name="__main__")
    return [
        flag for action in parse.call_args.args[0]._actions for flag in action.option_strings or [action.dest]
    ]


def write_test(folder):
    """Six rated recordings, a row whose file is lost, and their manifest."""
    clean = sim.artificial_voice(RATE, duration_s=2)
    write_audio(folder / "clean.wav", clean, RATE)
    lines = ["degraded,reference,mos,ci95,condition,pesq_wb"]
    for snr_db, mos in {0: 1.2, 8: 2.1, 16: 1.9, 24: 3.3, 32: 3.1, 40: 4.4}.items():
        write_audio(folder / f"{snr_db}.wav", sim.add_noise(clean, RATE, snr_db), RATE)
        lines.append(f"{snr_db}.wav,clean.wav,{mos},0.1,snr {snr_db},{1 + snr_db / 16}")
    (folder / "manifest.csv").write_text("\n".join([*lines, "lost.wav,clean.wav,3,0.1,=lost,2\n"]))


def journal_key():
    """What release 0.1.0 files the first row under. It depends on the folder, so the fixture has a blank."""
    states = [
        (os.path.abspath(name), os.stat(name).st_size, os.stat(name).st_mtime_ns)
        for name in ("0.wav", "clean.wav")
    ]
    return hashlib.blake2b(json.dumps([*states, None]).encode(), digest_size=16).hexdigest()


def run(command_line):
    with contextlib.redirect_stdout(io.StringIO()) as output, contextlib.suppress(SystemExit):
        cli.main(command_line.split())
    return output.getvalue()


def _public_names():
    root = Path(tqa.__file__).parents[1]
    pages = [root / "README.md", *root.glob("docs/*.md"), *root.glob("notebooks/*.ipynb")]
    examples = (
        line
        for path in root.glob("tqa_torch/**/*.py")
        for line in path.read_text().splitlines()
        if ">>>" in line
    )
    offered = {"forward", *re.findall(r"\w+", " ".join([*map(Path.read_text, pages), *examples]))}
    packages = ["tqa_torch", *(m.name for m in pkgutil.walk_packages(tqa.__path__, "tqa_torch.") if m.ispkg)]
    names = [
        f"{home}:{name}" for home in packages for name in getattr(pkgutil.resolve_name(home), "__all__", ())
    ]
    found, seen = {}, []
    for name in [*names, *DOCUMENTED]:
        value, found[name] = pkgutil.resolve_name(name), {}
        if any(value is other for other in seen):
            continue
        seen.append(value)
        if fields(value):
            found[name]["fields"] = fields(value)
        elif inspect.isfunction(value) or inspect.isfunction(getattr(value, "__init__", None)):
            found[name]["arguments"] = arguments(value)
        own = [
            base for base in getattr(value, "__mro__", ()) if base.__module__.startswith(("tqa_", "train."))
        ]
        for member in sorted(offered & {key for base in own for key in vars(base)} - set(fields(value))):
            if not member.startswith("_"):
                part = getattr(value, member)
                found[f"{name}.{member}"] = {"arguments": arguments(part)} if inspect.isroutine(part) else {}
    return found


def _write_checkpoints():
    from tqa_torch.checkpoint import Checkpoint, load_checkpoint
    from tqa_torch.measures.qabe import checkpoint as qabe

    constants = dict(load_checkpoint("listening-quality-3", "listening_quality").constants)
    constants["noise_weight"] /= 2
    Checkpoint("mine", "listening_quality", constants, {"files": 6}).save("constants.json")
    predictor = qabe.load_checkpoint("qabe-1").predictor
    features = tqa.QABE(RATE).analyze(*signals()).features.detach()
    predictor.kernels = tqa.KernelRidge(trend="none").fit(features, torch.linspace(-0.5, 0.5, len(features)))
    qabe.QABECheckpoint("mine", predictor, {"files": 7}).save("predictor.pt")


def _write_results():
    from tqa_torch.corpus.scoring.scorer import Scorer

    for name in RESULTS:
        run(f"{SCORE_COMMAND} {name} --indicators")
    Path("evaluation.json").write_text(run("evaluate results.csv --json"))

    def first_row_only(scorer, batch):
        if 0 not in batch:
            raise KeyboardInterrupt
        return score(scorer, batch)

    score = Scorer.score
    with mock.patch.object(Scorer, "score", first_row_only):
        run(f"{SCORE_COMMAND} begun.csv")
    journal = Path("begun.csv.tqa.journal")
    assert journal_key() in journal.read_text()
    journal.write_text(journal.read_text().replace(journal_key(), "KEY"))


def _write_recipe():
    """Half a run. Its tensors repeat their first values, so that a megabyte packs into a few kilobytes."""
    from train.bandwidth_extension import LOSS
    from train.networks import data, recipe

    def shrunk(value):
        if isinstance(value, dict):
            return type(value)((key, shrunk(part)) for key, part in value.items())
        if isinstance(value, list):
            return list(map(shrunk, value))
        if isinstance(value, torch.Tensor) and value.ndim:
            return value.flatten()[torch.arange(value.numel()) % 7].reshape(value.shape)
        return value.replace(os.getcwd() + os.sep, "") if isinstance(value, str) else value

    data.STEPS_PER_EPOCH = recipe.STEPS_PER_EPOCH = RECIPE_STEPS
    begun = recipe.Recipe("bandwidth_extension", "l1", LOSS, 2, 0)
    recipe.train(begun, data.Mixtures([Path("clean.wav")], None, 1, 0), Path("run"), max_epochs=1)
    torch.save(shrunk(torch.load("run/last.ckpt", weights_only=True)), "last.ckpt")
    Path("last.ckpt.gz").write_bytes(gzip.compress(Path("last.ckpt").read_bytes(), mtime=0))
    return network_output(recipe.Recipe.load_from_checkpoint("last.ckpt"))


def _write_lines(path, entries):
    lines = (f"{json.dumps(key)}: {json.dumps(value)}" for key, value in entries.items())
    path.write_text("{\n" + ",\n".join(lines) + "\n}\n")


def record(folder):
    folder.mkdir()
    _write_lines(folder / "names.json", _public_names())
    scripts = {f"train.{script}": script_flags(script) for script in SCRIPTS}
    _write_lines(folder / "flags.json", command_flags() | scripts)
    with tempfile.TemporaryDirectory() as scratch:
        os.chdir(scratch)
        write_test(Path())
        _write_checkpoints()
        _write_results()
        run(DEGRADE_COMMAND)
        scores = {json.dumps(case): measured(*case) for case in MEASURES}
        losses = {json.dumps(options): loss_values(options) for options in LOSSES}
        _write_lines(folder / "scores.json", scores)
        _write_lines(folder / "losses.json", losses)
        _write_lines(folder / "network.json", {"output": _write_recipe()})
        kept = "constants.json predictor.pt results.* begun.* evaluation.json */conditions.json last.ckpt.gz"
        for path in (path for pattern in kept.split() for path in Path().glob(pattern)):
            shutil.copy(path, folder)
        os.chdir(folder)


if __name__ == "__main__":
    record(Path(sys.argv[1]).resolve())
