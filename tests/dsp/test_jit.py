"""Numba's cache only saves time, so no fault in it may stop a run."""

import errno
import os
import subprocess
import sys

import numba
import pytest

from tqa_torch.dsp.jit import kernel


def doubled(value):
    return 2 * value


@pytest.fixture(autouse=True)
def own_cache(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))


def is_loaded():
    fresh = kernel(doubled)
    assert fresh(21) == 42
    return bool(fresh.stats.cache_hits)


@pytest.mark.parametrize("pattern", ["*.nbi", "*.nbc"])
@pytest.mark.parametrize(
    "damage",
    [
        lambda content: content[: len(content) // 2],
        lambda content: content[:100] + bytes(len(content) // 2) + content[100 + len(content) // 2 :],
    ],
    ids=["cut", "zeroed"],
)
def test_a_damaged_cache_is_made_anew(tmp_path, pattern, damage):
    assert not is_loaded()
    (path,) = tmp_path.rglob(pattern)
    path.write_bytes(damage(path.read_bytes()))
    assert [is_loaded(), is_loaded()] == [False, True]


def test_a_full_disk_costs_only_the_cache(monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "replace", full)
    assert [is_loaded(), is_loaded()] == [False, False]


@pytest.mark.parametrize(
    "call",
    [
        "tqa.alignment.path.search_on_cpu(torch.ones(1, 3, 5), torch.ones(1, 3).int(), None, 1, 2)",
        "tqa.Loudness(8_000)(noise)",
        "tqa.GammatonePursuit(8_000)(noise)",
    ],
)
def test_a_new_process_runs_a_kernel_from_the_cache_and_can_still_compile(call):
    script = f"""
import sys, torch, tqa_torch as tqa, tqa_torch.alignment.path
noise = torch.rand(4_000) / 10
{call}
from tqa_torch.dsp.jit import kernel
print("numba.typed.dictimpl" in sys.modules, kernel(eval("lambda value: value.sum()"))(torch.ones(3).numpy()))
"""
    for _ in range(2):  # the first may fill the cache
        printed = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
        if printed.stdout == "False 3.0\n":
            break
    assert printed.stdout == "False 3.0\n"
