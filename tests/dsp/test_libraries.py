import sys
from importlib import metadata

import pytest
import torch

from tqa_torch.dsp.libraries import torchaudio


def test_torchaudio_loads():
    assert torchaudio().functional.fftconvolve(torch.ones(2), torch.ones(2)).round().tolist() == [1, 2, 1]


@pytest.mark.parametrize("kind", ["OSError", "RuntimeError", "ImportError"])
def test_a_torchaudio_built_for_another_torch_is_named(kind, tmp_path, monkeypatch):
    (tmp_path / "torchaudio.py").write_text(f"raise {kind}('libcudart.so: cannot open')")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "torchaudio", raising=False)
    with pytest.raises(ImportError, match=r"does not load beside torch \d.*libcudart.*pip install"):
        torchaudio()


def test_a_missing_torchaudio_is_named(monkeypatch):
    def no_version(name):
        raise metadata.PackageNotFoundError(name)

    monkeypatch.setitem(sys.modules, "torchaudio", None)
    monkeypatch.setattr(metadata, "version", no_version)
    with pytest.raises(ImportError, match="not installed"):
        torchaudio()
