"""Running sums of sorted values y, under the weights w of several replicates at once.

For each block of rows, `running_sums` gives S_k = Σ w·y^k over all rows before it, for k = 0, 1, 2,
and likewise Σ w·y·(2·S₀ + w), where S₀ runs up to the row, and Σ w·log y. Over all the rows it
gives Σ w·y·log y. `welfare.recomputed` makes statistics of them, held by tests to their formulas.
"""

from collections.abc import Iterator, Sequence
from itertools import chain, islice, pairwise
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numpy.typing import NDArray

from fractile.engine.arrays import Floats, Ints
from fractile.engine.kernels import kernel, vector_kernel
from fractile.engine.progress import Progress
from fractile.engine.survey.design import Domain

BLOCK = 128  # rows
_TERMS = 5  # running sums
_LANES = 8  # replicates whose weights of one row fill a line of the cache


def running_sums(
    domains: Sequence[Domain], values: Sequence[Floats], progress: Progress
) -> Iterator[tuple[Floats, Floats]]:
    """For each domain of one design, whose rows have these rising values.

    The running sums are samples × terms × blocks and the end, and the whole sums one for each
    sample. The samples are the full one and then each replicate.
    """
    design, rows = domains[0].design, [each.rows for each in domains]
    assert design.replicates
    samples: Iterator[Floats] = chain([design.weights], design.replicates)
    if len(rows) == 1:
        samples, rows = domains[0].replicate_weights(), [np.arange(len(rows[0]))]
    count, packed = 1 + len(design.replicates), _room(max(own.max() for own in rows) + 1)
    blocks, starts = _in_blocks(rows, values)
    packs = -(-count // _LANES)
    running = np.zeros((packs, starts[-1], _TERMS, _LANES))
    whole = np.zeros((packs, len(rows), _LANES))
    for pack, _ in progress.each(range(packs)):
        columns = [np.ascontiguousarray(each).view() for each in islice(samples, _LANES)]
        for column in columns:
            column.flags.writeable = False  # as the data's own are, for they must be of one type
        _interleave(tuple((columns * _LANES)[:_LANES]), packed)
        _one_pass(packed, blocks, running[pack], whole[pack])
    del packed, blocks
    for k, (start, end) in enumerate(pairwise(starts)):
        by_sample = running[:, start:end].transpose(0, 3, 2, 1).reshape(packs * _LANES, _TERMS, -1)
        yield by_sample[:count], whole[:, k].ravel()[:count]


class _Blocks(NamedTuple):
    """The blocks of all domains, lowest values first.

    Domains that share rows thus need them at about the same time, and find them in the cache.
    """

    rows: NDArray[np.uint32]  # blocks × BLOCK, as are the next two
    y: Floats
    logs: Floats  # 0 where y ≤ 0
    sizes: Ints
    places: Ints  # among the running sums, of those before the block
    domains: Ints


def _in_blocks(rows: Sequence[Ints], values: Sequence[Floats]) -> tuple[_Blocks, Ints]:
    """Also where each domain's running sums start, and the end."""
    counts = np.array([-(-len(own) // BLOCK) for own in rows])
    domains = np.repeat(np.arange(len(rows)), counts)
    order = np.argsort(np.concatenate([y[::BLOCK] for y in values]), kind="stable")
    shape = len(order), BLOCK
    laid_rows, y, sizes = np.zeros(shape, np.uint32), np.ones(shape), np.full(len(order), BLOCK)
    turns = np.split(np.argsort(order), np.cumsum(counts)[:-1])
    for turn, own_rows, own in zip(turns, rows, values, strict=True):
        sizes[turn[-1]] = last = len(own) - BLOCK * (len(turn) - 1)
        for laid, given in ((laid_rows, own_rows), (y, own)):
            laid[turn[:-1]] = given[:-last].reshape(-1, BLOCK)
            laid[turn[-1], :last] = given[-last:]
    logs = np.log(y, out=np.zeros(shape), where=y > 0)
    blocks = _Blocks(laid_rows, y, logs, sizes, order + domains[order], domains[order])
    return blocks, np.cumulative_sum(counts + 1, include_initial=True)


def _room(rows: int) -> Floats:
    """For `_interleave` to fill. No row straddles two lines of the cache."""
    spare = np.empty((rows + 1) * _LANES)
    start = -spare.ctypes.data // 8 % _LANES
    return spare[start : start + rows * _LANES].reshape(rows, _LANES)


@kernel
def _interleave(columns: tuple[Floats, ...], packed: Floats) -> None:
    """np.column_stack(columns), so that one fetch from memory brings a row's every weight."""
    for row in range(len(packed)):
        for lane in range(_LANES):
            packed[row, lane] = columns[lane][row]


@extending.intrinsic  # type: ignore[untyped-decorator]
def _prefetch(_: Any, address: Any) -> Any:
    """Ask for a line of memory ahead of its use. Waiting for rows would take most of the time."""

    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        pointer, flag = ir.IntType(8).as_pointer(), ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [pointer, flag, flag, flag])
        hint = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        to_read, keep_near, as_data = flag(0), flag(2), flag(1)
        builder.call(hint, [builder.inttoptr(arguments[0], pointer), to_read, keep_near, as_data])

    return types.void(types.int64), code


@vector_kernel
def _one_pass(packed: Floats, blocks: _Blocks, running: Floats, whole: Floats) -> None:
    """Fills `running`, places × terms × lanes, and adds to `whole`, domains × lanes."""
    rows, y, logs, sizes, places, domains = blocks
    sums, address = np.empty((_TERMS + 1, _LANES)), np.int64(packed.ctypes.data)
    lanes = np.uint64(packed.shape[1])  # unknown to the compiler, which so vectorises over them
    for block, place in enumerate(places):
        count, following = np.uint64(sizes[block]), min(block + 1, len(sizes) - 1)
        sums[:] = 0
        for i in range(count):
            _prefetch(address + 8 * _LANES * rows[following, i])
            row, value, logged = np.uint64(rows[block, i]), y[block, i], logs[block, i]
            for lane in range(lanes):
                weight = packed[row, lane]
                held = weight * value
                sums[3, lane] += held * (2 * sums[0, lane] + weight)
                sums[0, lane] += weight
                sums[1, lane] += held
                sums[2, lane] += held * value
                sums[4, lane] += weight * logged
                sums[5, lane] += held * logged
        for lane in range(lanes):
            sums[3, lane] += 2 * running[place, 0, lane] * sums[1, lane]
            whole[domains[block], lane] += sums[5, lane]
        for term in range(_TERMS):
            for lane in range(lanes):
                running[place + 1, term, lane] = running[place, term, lane] + sums[term, lane]
