"""Libraries that load on first use, so that a fault in one stops only what needs it."""

from importlib import metadata
from types import ModuleType

import torch


def torchaudio() -> ModuleType:
    """The library. Raises `ImportError`, naming the cause, where it is missing or does not match torch."""
    try:
        import torchaudio as library
    except (ImportError, OSError, RuntimeError) as error:  # which one depends on how the two builds differ
        raise ImportError(_why_not_torchaudio(error)) from error
    return library


def _why_not_torchaudio(error: Exception) -> str:
    try:
        version = metadata.version("torchaudio")
    except metadata.PackageNotFoundError:
        return "this needs torchaudio, which is not installed. Run `pip install torchaudio`"
    return (
        f"torchaudio {version} does not load beside torch {torch.__version__} ({error}). The two must be "
        "built for each other, and for the same CUDA version or both for the CPU. Install them together from "
        "one index: `pip install --force-reinstall torch torchaudio`"
    )
