"""Measures that no preset of the loss holds, for speech at 16 kHz."""

from collections.abc import Callable, Sequence
from functools import cache, lru_cache
from pathlib import Path
from statistics import fmean
from typing import Any

import torch
from torch import Tensor

from tqa_torch import QABE
from tqa_torch.dsp.framing import frames
from tqa_torch.dsp.spectra import power_spectra
from train.networks.objectives import si_sdr_db

RATE = 16_000
_DNSMOS_WINDOW = 144_160


def _pesq(judged: Tensor, clean: Tensor) -> float:
    from pesq import PesqError, pesq

    return max(pesq(RATE, clean.numpy(), judged.numpy(), "wb", PesqError.RETURN_VALUES), 1.0)


def _estoi(judged: Tensor, clean: Tensor) -> float:
    from pystoi import stoi

    return stoi(clean.numpy(), judged.numpy(), RATE, extended=True)


@cache
def _visqol_api() -> Any:
    from visqol import VisqolApi

    api = VisqolApi()
    api.create(mode="speech", use_lattice_model=True)
    return api


def _visqol(judged: Tensor, clean: Tensor) -> float:
    return _visqol_api().measure_from_arrays(clean.double().numpy(), judged.double().numpy(), RATE).moslqo


@cache
def _dnsmos_model(name: str) -> Any:
    import onnxruntime
    from speechmos import dnsmos

    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = torch.get_num_threads()
    return onnxruntime.InferenceSession(Path(dnsmos.__file__).parent / f"dnsmos_models/{name}.onnx", options)


def _first_window(judged: Tensor) -> Tensor:
    """The package repeats a short clip too, but judges it every second."""
    return judged.repeat(1 + _DNSMOS_WINDOW // len(judged))[:_DNSMOS_WINDOW].clamp(-1, 1)


@lru_cache(maxsize=1)
def _dnsmos(judged: Tensor) -> tuple[float, float, float]:
    """SIG, BAK and OVRL."""
    from speechmos.dnsmos import DNSMOS

    raw = _dnsmos_model("sig_bak_ovr").run(None, {"input_1": _first_window(judged)[None].numpy()})[0][0]
    return DNSMOS.get_polyfit_val(None, *raw, False)


def _dnsmos_p808(judged: Tensor, clean: Tensor) -> float:
    from speechmos.dnsmos import DNSMOS

    mels = DNSMOS.audio_melspec(None, _first_window(judged)[:-160].numpy()).astype("float32")
    return _dnsmos_model("model_v8").run(None, {"input_1": mels[None]})[0][0][0]


def _upper_band(signal: Tensor) -> Tensor:
    """Powers from 4 kHz up, (frames, bins). The floor lies 60 dB below white noise at the speech level."""
    window = torch.hann_window(512)
    return power_spectra(frames(signal, 512, 256), window)[:, 128:] + 2.5e-9 * window.square().sum()


def _upper_distance_db(judged: Tensor, clean: Tensor) -> float:
    return (10 * torch.log10(_upper_band(judged) / _upper_band(clean))).square().mean(-1).sqrt().mean().item()


def _upper_level_db(judged: Tensor, clean: Tensor) -> float:
    return 10 * torch.log10(_upper_band(judged).sum() / _upper_band(clean).sum()).item()


@cache
def _qabe() -> QABE:
    return QABE(RATE, align=False)


JUDGES: dict[str, Callable[[Tensor, Tensor], float]] = {
    "PESQ": _pesq,
    "ESTOI": _estoi,
    "ViSQOL": _visqol,
    "SIG": lambda judged, clean: _dnsmos(judged)[0],
    "BAK": lambda judged, clean: _dnsmos(judged)[1],
    "DNSMOS": lambda judged, clean: _dnsmos(judged)[2],
    "SI-SDR": lambda judged, clean: si_sdr_db(judged, clean).item(),
    "upper LSD": _upper_distance_db,
    "upper level": _upper_level_db,
    "DNSMOS P.808": _dnsmos_p808,
    "QABE": lambda judged, clean: _qabe()(judged, clean).item(),
}


def verdicts(judged: Sequence[Tensor], clean: Sequence[Tensor], names: Sequence[str]) -> dict[str, float]:
    """Each judge's mean over the pairs."""
    rows = [{name: float(JUDGES[name](*pair)) for name in names} for pair in zip(judged, clean, strict=True)]
    return {name: fmean(row[name] for row in rows) for name in names}
