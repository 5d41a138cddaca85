import pytest
import torch
from torch.overrides import TorchFunctionMode
from torch.utils._python_dispatch import TorchDispatchMode
from torch.utils._pytree import tree_leaves

import tqa_torch as tqa
from tests.promises.subjects import RATE, SUBJECTS, where
from tqa_torch.alignment import Aligner
from tqa_torch.hearing.pursuit import greedy, rounds
from tqa_torch.simulation import artificial_voice


class Recorder(TorchDispatchMode):
    """Notes each operator call, and the devices, dtypes and sizes of the new tensors that it gives."""

    def __init__(self):
        super().__init__()
        self.calls, self.devices, self.dtypes, self.elements = 0, set(), set(), 0

    def __torch_dispatch__(self, function, types, args=(), kwargs=None):
        result = function(*args, **(kwargs or {}))
        self.calls += 1
        for tensor in filter(torch.is_tensor, tree_leaves(result)):
            self.dtypes.add(tensor.dtype)
            self.devices.add(tensor.device.type)
            is_view = function.is_view or function is torch.ops.aten._unsafe_view.default
            self.elements += 0 if is_view else tensor.numel()
        return result


class HostData(TorchFunctionMode):
    """Fails where values of the host would be copied to the device, which the meta device does not show."""

    def __torch_function__(self, function, types, args=(), kwargs=None):
        if function in (torch.tensor, torch.as_tensor, torch.asarray, torch.Tensor.new_tensor):
            args_of_data = args[function is torch.Tensor.new_tensor :]
            assert torch.is_tensor(args_of_data[0]), (
                f"{function.__name__} takes {args_of_data[0]} from the host"
            )
        if function in (torch.Tensor.__getitem__, torch.Tensor.__setitem__):
            indices = args[1] if isinstance(args[1], tuple) else args[1:2]
            assert not any(isinstance(index, list | tuple | range) for index in indices), (
                "an index from the host"
            )
        assert not any(torch.is_tensor(part) and part.is_cpu for part in tree_leaves(args)), function
        return function(*args, **(kwargs or {}))


def record(subject, batch, seconds, with_lengths=True):
    """One call on the meta device, which fails on any attempt to read a value."""
    module = subject.build(subject.rate).to("meta")
    signal = torch.empty(batch, seconds * subject.rate // subject.brevity, device="meta")
    lengths = torch.empty(batch, dtype=torch.long, device="meta") if with_lengths else None
    with Recorder() as recorder, HostData():
        scores = subject.call(module, signal, signal, lengths=lengths)
    assert scores.shape == (batch,)
    return recorder


def test_a_copy_from_the_host_is_noticed():
    module, signal = tqa.SISDR(RATE, align=False).to("meta"), torch.empty(2, RATE, device="meta")
    with pytest.raises(AssertionError, match="from the host"), HostData():
        module(signal, signal, lengths=[RATE, RATE])


@where(lambda subject: subject.runs_on_meta)
def test_it_stays_on_the_device_and_loops_over_no_items(subject):
    few, many = record(subject, 2, 2), record(subject, 20, 2)
    assert few.devices == {"meta"}
    assert few.calls == many.calls
    assert many.elements <= 10 * few.elements


@where(lambda subject: subject.runs_on_meta)
def test_work_grows_in_step_with_the_duration(subject):
    short, long = (record(subject, 1, seconds, with_lengths=False) for seconds in (4, 24))
    assert long.elements <= 6.5 * short.elements
    assert long.calls <= 6 * short.calls


def test_float32_signals_need_no_float64(subject, clean, noisy, monkeypatch):
    """Apple's MPS has none."""
    monkeypatch.setattr(greedy, "pursue_greedily", rounds.pursue_in_rounds)
    module, degraded = subject.module, noisy[:1, :16_000].clone().requires_grad_()
    with Recorder() as recorder:
        subject.call(module.analyze, degraded, clean[:1, :16_000]).score.sum().backward()
    assert not {torch.float64, torch.complex128} & {
        *recorder.dtypes,
        *(part.dtype for part in module.buffers()),
    }


@where(lambda subject: not subject.variant)
def test_it_compiles(subject, clean, noisy):
    noisy, clean = (part[:, : part.shape[-1] // subject.brevity] for part in (noisy, clean))
    torch.compiler.reset()
    compiled = torch.compile(
        subject.build(subject.rate), backend="aot_eager", fullgraph=subject.compiles_whole
    )
    degraded = noisy.clone().requires_grad_()
    scores = subject.call(compiled, degraded, clean)
    torch.testing.assert_close(scores, subject.score(noisy, clean), atol=1e-3, rtol=0)
    assert torch.autograd.grad(scores.sum(), degraded)[0].isfinite().all()


@pytest.mark.parametrize("as_on_a_gpu", [False, True])
def test_the_first_call_of_a_graph_finds_the_same_delay(clean, noisy, monkeypatch, as_on_a_gpu):
    monkeypatch.setattr("tqa_torch.alignment.aligner._is_one_node", lambda *_: not as_on_a_gpu)
    aligner, late = Aligner(RATE), noisy.roll(1_000, -1)
    torch.compiler.reset()
    traced = torch.compile(aligner.find, backend="aot_eager", fullgraph=True)(late, clean)
    torch.testing.assert_close(traced.delay_s, aligner.find(late, clean).delay_s)


def test_the_loss_needs_two_graphs_for_any_length(clean, noisy):
    graphs = []
    torch.compiler.reset()
    loss = tqa.PerceptualLoss(RATE)
    compiled = torch.compile(loss, backend=lambda graph, _: graphs.append(graph) or graph, fullgraph=True)
    for size in (16_000, 17_001, 19_200, 20_480, 24_000, 30_011, 32_000, 8_192, 48_000, 64_000):
        estimate, target = noisy[:, :size].clone().requires_grad_(), clean[:, :size].clone()
        torch.testing.assert_close(compiled(estimate, target), loss(estimate, target))
        assert len(graphs) <= 2


@pytest.mark.skipif(not torch.cuda.is_available(), reason="there is no CUDA device")
def test_cuda_agrees_with_the_cpu(clean, noisy):
    for name, subject in SUBJECTS.items():
        degraded = noisy.cuda().requires_grad_()
        scores = subject.call(subject.build(subject.rate).cuda(), degraded, clean.cuda())
        torch.testing.assert_close(scores.cpu(), subject.score(noisy, clean), atol=0.01, rtol=0, msg=name)
        assert torch.autograd.grad(scores.sum(), degraded)[0].isfinite().all(), name


def test_it_uses_no_operator_that_mps_lacks():
    class Guard(TorchDispatchMode):
        def __torch_dispatch__(self, function, types, args=(), kwargs=None):
            name = function.overloadpacket.__name__
            assert name != "gather" or not args[0].is_complex()
            assert name != "scatter_reduce" or args[0].dtype != torch.int64
            return function(*args, **(kwargs or {}))

    voice = artificial_voice(RATE, duration_s=1)
    measure = tqa.NoiseIntrusiveness(RATE)
    with Guard():
        assert measure(voice, voice).isfinite()
