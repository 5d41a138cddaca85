"""Other people's measures, for speech at 16 kHz. Higher is better in all."""

from collections.abc import Callable, Sequence
from functools import cache, lru_cache
from pathlib import Path
from statistics import fmean
from typing import Any

import torch
from torch import Tensor

from train.networks.objectives import si_sdr_db

RATE = 16_000
_DNSMOS_WINDOW = 144_160


def _pesq(judged: Tensor, clean: Tensor) -> float:
    from pesq import PesqError, pesq

    return max(pesq(RATE, clean.numpy(), judged.numpy(), "wb", PesqError.RETURN_VALUES), 1.0)


def _stoi(judged: Tensor, clean: Tensor) -> float:
    from pystoi import stoi

    return stoi(clean.numpy(), judged.numpy(), RATE)


@cache
def _visqol_api() -> Any:
    from visqol import VisqolApi

    api = VisqolApi()
    api.create(mode="speech", use_lattice_model=True)
    return api


@lru_cache(maxsize=1)
def _visqol(judged: Tensor, clean: Tensor) -> Any:
    return _visqol_api().measure_from_arrays(clean.double().numpy(), judged.double().numpy(), RATE)


def _visqol_exponential(judged: Tensor, clean: Tensor) -> float:
    """The same similarities through the older mapping, which the package uses without its lattice extra."""
    from visqol.quality_mapper import SpeechSimilarityToQualityMapper

    return SpeechSimilarityToQualityMapper().predict_quality(_visqol(judged, clean).fvnsim)


@cache
def _dnsmos_model() -> Any:
    import onnxruntime
    from speechmos import dnsmos

    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = torch.get_num_threads()
    return onnxruntime.InferenceSession(
        Path(dnsmos.__file__).parent / "dnsmos_models/sig_bak_ovr.onnx", options
    )


def _dnsmos(judged: Tensor, clean: Tensor) -> float:
    """OVRL of the first window alone. The package repeats a short clip too, but judges it every second."""
    from speechmos.dnsmos import DNSMOS

    window = judged.repeat(1 + _DNSMOS_WINDOW // len(judged))[None, :_DNSMOS_WINDOW].clamp(-1, 1)
    raw = _dnsmos_model().run(None, {"input_1": window.numpy()})[0][0]
    return DNSMOS.get_polyfit_val(None, *raw, False)[2]


JUDGES: dict[str, Callable[[Tensor, Tensor], float]] = {
    "PESQ": _pesq,
    "STOI": _stoi,
    "ViSQOL": lambda judged, clean: _visqol(judged, clean).moslqo,
    "ViSQOL, exp.": _visqol_exponential,
    "DNSMOS": _dnsmos,
    "SI-SDR": lambda judged, clean: si_sdr_db(judged, clean).item(),
}


def verdicts(
    judged: Sequence[Tensor], clean: Sequence[Tensor], names: Sequence[str] = tuple(JUDGES)
) -> dict[str, float]:
    """Each judge's mean over the pairs."""
    rows = [{name: float(JUDGES[name](*pair)) for name in names} for pair in zip(judged, clean, strict=True)]
    return {name: fmean(row[name] for row in rows) for name in names}
