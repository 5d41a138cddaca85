"""One training run: a network, a loss, and a folder that it can resume from."""

import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import lightning
import torch
from lightning.pytorch.callbacks import ModelCheckpoint
from lightning.pytorch.loggers import CSVLogger
from torch import Tensor

from tqa_torch.corpus.scoring.devices import usable_device
from train.networks.data import STEPS_PER_EPOCH, Mixtures
from train.networks.models import BandwidthExtender, ConvolutionalReducer, NoiseReducer
from train.networks.objectives import Objective

FORMAT_VERSION = 1
NETWORKS: dict[str, Callable[[], torch.nn.Module]] = {
    "noise_reduction": NoiseReducer,
    "lstm_noise_reduction": partial(NoiseReducer, torch.nn.LSTM),
    "convolutional_noise_reduction": ConvolutionalReducer,
    "bandwidth_extension": BandwidthExtender,
}

_LEARNING_RATE, _GRADIENT_NORM = 3e-3, 1.0
_LAST = "last.ckpt"


class Recipe(lightning.LightningModule):
    """`Recipe.load_from_checkpoint(path)(signals)` runs a trained network on (batch, time) at 16 kHz.

    `perceptual` holds the arguments of `PerceptualLoss`, where `loss` is "perceptual".
    """

    def __init__(self, task: str, loss: str, perceptual: dict[str, Any], epochs: int, seed: int) -> None:
        super().__init__()
        self.save_hyperparameters()
        with torch.random.fork_rng(devices=[]):
            torch.manual_seed(seed)
            self.network = NETWORKS[task]()
        self.objective, self.steps = Objective(loss, perceptual), epochs * STEPS_PER_EPOCH

    def forward(self, signals: Tensor) -> Tensor:
        return self.network(signals)

    def training_step(self, batch: tuple[Tensor, Tensor]) -> Tensor:
        degraded, clean = batch
        terms = self.objective(self(degraded), clean)
        loss = torch.stack(list(terms.values())).sum()
        self.log_dict({"loss": loss, **terms}, on_step=False, on_epoch=True, prog_bar=True, sync_dist=True)
        return loss

    def configure_optimizers(self) -> Any:
        optimiser = torch.optim.AdamW(self.network.parameters(), _LEARNING_RATE, weight_decay=0.05)
        schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, _LEARNING_RATE, self.steps, pct_start=0.1)
        return [optimiser], [{"scheduler": schedule, "interval": "step"}]

    def on_save_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        checkpoint["format_version"] = FORMAT_VERSION

    def on_load_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        if (version := checkpoint.get("format_version")) != FORMAT_VERSION:
            raise ValueError(
                f"the checkpoint has format version {version}, but this release reads {FORMAT_VERSION}"
            )
        if (stored := checkpoint["hyper_parameters"]) != dict(self.hparams):
            raise ValueError(
                f"the run in this folder has other settings, {stored}. Give those, or another folder"
            )


def device_options(name: str) -> dict[str, Any]:
    """The trainer's arguments for a device. "auto" takes every CUDA GPU, and never Apple's MPS."""
    device = usable_device(name)
    is_every_gpu = device.type == "cuda" and ":" not in name
    chosen = "auto" if is_every_gpu or device.type == "cpu" else [device.index or 0]
    return {"accelerator": device.type, "devices": chosen}


def loss_of_run(folder: Path, otherwise: dict[str, Any]) -> dict[str, Any]:
    """A run goes on with the arguments of `PerceptualLoss` that it began with, whatever a recipe has now."""
    if not (last := folder / _LAST).exists():
        return otherwise
    return torch.load(last, "cpu", weights_only=True).get("hyper_parameters", {}).get("perceptual", otherwise)


def train(
    recipe: Recipe, data: Mixtures, folder: Path, device: str = "auto", **trainer_options: Any
) -> Recipe:
    """Go on from `last.ckpt` if the folder has one. It is rewritten after every epoch."""
    last = folder / _LAST
    options = {"max_epochs": recipe.hparams["epochs"], "enable_progress_bar": sys.stderr.isatty()}
    trainer = lightning.Trainer(
        callbacks=[ModelCheckpoint(folder, filename=last.stem, enable_version_counter=False)],
        logger=CSVLogger(folder, name="logs"),
        gradient_clip_val=_GRADIENT_NORM,
        reload_dataloaders_every_n_epochs=1,
        enable_model_summary=False,
        **options | device_options(device) | trainer_options,
    )
    trainer.fit(recipe, data, ckpt_path=last if last.exists() else None, weights_only=True)
    return recipe
