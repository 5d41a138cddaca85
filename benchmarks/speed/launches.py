"""The operators that launch work in one pass, once Inductor has fused them.

No GPU is needed. The fused count is that of Inductor's plan for the CPU, in which each group of fused loops
would be one kernel on a GPU.
"""

import argparse
from collections import Counter
from contextlib import suppress
from typing import Any
from unittest.mock import patch

import torch
from torch._inductor import config, ir, scheduler

from benchmarks.speed.scaling import MODULES, call_of
from benchmarks.speed.timing import RATE, SECONDS


class _Counted(BaseException):
    """Ends the compilation before any code is built, which takes minutes."""


def fused_launches(name: str) -> Counter[str]:
    counts: Counter[str] = Counter()

    def count(nodes: list[Any]) -> Any:
        for node in nodes:
            if isinstance(node, scheduler.ExternKernelSchedulerNode):
                is_view = getattr(getattr(node.node, "op_overload", None), "is_view", False)
                counts["library calls"] += not (is_view or isinstance(node.node, ir.MultiOutput))
            elif not isinstance(node, scheduler.NopKernelSchedulerNode):
                counts["generated kernels"] += 1
        raise _Counted

    pair = tuple(torch.zeros(2, 2, SECONDS * RATE))
    torch.compiler.reset()
    as_on_a_gpu = patch("tqa_torch.alignment.aligner._is_one_node", lambda *_: False)
    with as_on_a_gpu, config.patch(_post_fusion_custom_pass=count, fx_graph_cache=False), suppress(_Counted):
        call_of(name, RATE, pair, lambda module: torch.compile(module, fullgraph=True))()
    return counts


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=MODULES, default=["ListeningQuality"])
    for name in parser.parse_args().only:
        counts = fused_launches(name)
        print(
            f"{name}: {counts.total()} launches,", " and ".join(f"{n} {kind}" for kind, n in counts.items())
        )


if __name__ == "__main__":
    main()
