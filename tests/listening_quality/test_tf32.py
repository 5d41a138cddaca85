"""A GPU may round what goes into a matrix product or a convolution to 11 significant bits."""

import pytest
import torch
from torch.utils._python_dispatch import TorchDispatchMode

import tqa_torch as tqa
from tqa_torch.simulation import artificial_voice

FACTORS = {"mm": (0, 1), "bmm": (0, 1), "addmm": (1, 2), "convolution": (0, 1)}


def rounded(values):
    mantissa, exponent = torch.frexp(values)
    return torch.ldexp((mantissa * 2048).round() / 2048, exponent)


class TF32(TorchDispatchMode):
    def __torch_dispatch__(self, function, types, args=(), kwargs=None):
        places = FACTORS.get(function._opname, ())
        args = [rounded(part) if place in places else part for place, part in enumerate(args)]
        return function(*args, **(kwargs or {}))


@pytest.mark.parametrize(("rate", "cutoff_hz"), [(16_000, 3_400), (44_100, 3_400), (48_000, 7_000)])
def test_the_gradient_on_low_passed_speech_keeps_its_direction(rate, cutoff_hz):
    clean, quality = artificial_voice(rate, duration_s=2), tqa.ListeningQuality(rate)
    passed = torch.fft.rfftfreq(len(clean), 1 / rate) < cutoff_hz
    degraded = torch.fft.irfft(torch.fft.rfft(clean) * passed).requires_grad_()
    (true,) = torch.autograd.grad(quality(degraded, clean), degraded)
    with TF32():
        (found,) = torch.autograd.grad(quality(degraded, clean), degraded)
    assert not torch.equal(found, true)
    assert torch.cosine_similarity(found, true, 0) > 0.95
