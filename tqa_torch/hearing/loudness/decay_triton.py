"""The recursions of `decay.py` for CUDA: a lane for each piece of each row. It needs Triton."""

import triton  # type: ignore[import-untyped, import-not-found, unused-ignore]
from triton import language as tl


@triton.jit
def run(
    core: tl.tensor,
    output: tl.tensor,
    store: tl.tensor,
    rows: int,
    steps: int,
    piece: int,
    run_up: int,
    quick: float,
    feedback: float,
    slow: float,
    charge: float,
    lanes: tl.constexpr,
) -> None:
    row_start, first, exists = _lanes(rows, steps, piece, lanes)
    level = tl.zeros([lanes], core.dtype.element_ty)
    stored = tl.zeros([lanes], core.dtype.element_ty)
    for offset in range(-run_up, piece):
        step = first + offset
        at, inside = row_start + step, exists & (step >= 0) & (step < steps)
        falling = tl.maximum(quick * level + feedback * stored, slow * stored)
        level = tl.maximum(tl.load(core + at, inside, 0), falling)
        stored = tl.minimum(level, stored + charge * (level - stored))
        tl.store(output + at, level, inside & (offset >= 0))
        tl.store(store + at, stored, inside & (offset >= 0))


@triton.jit
def run_backward(
    gradient: tl.tensor,
    core: tl.tensor,
    output: tl.tensor,
    store: tl.tensor,
    result: tl.tensor,
    rows: int,
    steps: int,
    piece: int,
    run_up: int,
    quick: float,
    feedback: float,
    slow: float,
    charge: float,
    lanes: tl.constexpr,
) -> None:
    row_start, first, exists = _lanes(rows, steps, piece, lanes)
    of_output = tl.zeros([lanes], core.dtype.element_ty)
    of_store = tl.zeros([lanes], core.dtype.element_ty)
    for offset in range(-run_up, piece):
        step = steps - 1 - first - offset
        at, inside = row_start + step, exists & (step >= 0) & (step < steps)
        level, has_before = tl.load(output + at, inside, 0), inside & (step > 0)
        kept = tl.where(tl.load(store + at, inside, 0) >= level, 0, (1 - charge) * of_store)
        total = tl.load(gradient + at, inside, 0) + of_output + of_store - kept
        follows = level <= tl.load(core + at, inside, 0)
        tl.store(result + at, tl.where(follows, total, 0), inside & (offset >= 0))
        passed = tl.where(follows, 0, total)
        level_before, stored_before = (
            tl.load(output + at - 1, has_before, 0),
            tl.load(store + at - 1, has_before, 0),
        )
        is_quick = quick * level_before > (slow - feedback) * stored_before
        of_output = tl.where(is_quick, quick * passed, 0)
        of_store = kept + tl.where(is_quick, feedback * passed, slow * passed)


@triton.jit
def _lanes(rows: int, steps: int, piece: int, lanes: tl.constexpr) -> tuple:
    """Where each lane's row begins, its first step, and whether it has a row."""
    lane, pieces = tl.program_id(0).to(tl.int64) * lanes + tl.arange(0, lanes), tl.cdiv(steps, piece)
    return lane // pieces * steps, lane % pieces * piece, lane // pieces < rows
