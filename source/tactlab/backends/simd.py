"""SIMD vectors of sixteen floats, and the decorators that the Numba kernels of the CPU back end are compiled with.

Numba's vectoriser gives up on short rows and on accumulators that must stay in registers, which is most of our
work. A `Pack` is an LLVM vector, so it compiles to whatever the CPU has: AVX-512, AVX2 or NEON. Packs add,
subtract, multiply and divide with each other and with numbers. Indices are flat and unchecked.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, njit, types
from numba.core import cgutils
from numba.extending import models, overload, register_model

from tactlab.backends.kernel_cache import cached

LANES = 16

FAST: dict[str, Any] = {"fastmath": True, "error_model": "numpy", "nogil": True}
"""The options of every kernel."""
_LEAF: dict[str, Any] = FAST | {"_nrt": False}
_STRICT: dict[str, Any] = FAST | {"fastmath": False}

kernel: Any = cached(njit(**FAST))
inner_kernel: Any = njit(**FAST)  # Cached as part of its caller.
# For a function that neither allocates nor returns an array. It is spared the atomic counting of their references.
leaf_kernel: Any = cached(njit(**_LEAF))
inner_leaf_kernel: Any = njit(**_LEAF)
strict_kernel: Any = cached(njit(**_STRICT))  # It can tell a NaN.
inline: Any = njit(fastmath=True, error_model="numpy", forceinline=True)
intrinsic: Any = extending.intrinsic  # Its own annotations describe the typer, not the call.

_INT = ir.IntType(32)
_FLOATS, _INTS = ir.VectorType(ir.FloatType(), LANES), ir.VectorType(_INT, LANES)


class Pack(types.Type):
    """Numba's type for a SIMD vector of `LANES` 32-bit floats."""

    def __init__(self) -> None:
        super().__init__("Pack")


@register_model(Pack)
class _PackModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Pack) -> None:
        super().__init__(manager, numba_type, _FLOATS)


_pack = Pack()


def _shuffle(builder: Any, vector: Any, lanes: list[int]) -> Any:
    return builder.shuffle_vector(vector, vector, ir.Constant(ir.VectorType(_INT, len(lanes)), lanes))


def _broadcast(builder: Any, scalar: Any) -> Any:
    single = builder.insert_element(ir.Constant(ir.VectorType(scalar.type, 1), ir.Undefined), scalar, _INT(0))
    return _shuffle(builder, single, [0] * LANES)


def _as_pack(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    return value if kind == _pack else _broadcast(builder, context.cast(builder, value, kind, types.float32))


def _address(context: Any, builder: Any, signature: Any, arguments: Any, pointee: Any = _FLOATS) -> Any:
    array = context.make_array(signature.args[0])(context, builder, arguments[0])
    return builder.bitcast(builder.gep(array.data, [arguments[1]]), pointee.as_pointer())


def _first_lanes(builder: Any, count: Any) -> Any:
    return builder.icmp_signed("<", ir.Constant(_INTS, list(range(LANES))), _broadcast(builder, count))


def _call(builder: Any, name: str, result: Any, *arguments: Any) -> Any:
    kind = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), arguments)


def _is_flat(array: Any, dtype: Any = types.float32) -> bool:
    return isinstance(array, types.Array) and array.dtype == dtype and array.layout == "C"


def _splat(typer: Any, number: Any) -> Any:
    """A number in every lane."""
    return _pack(number), lambda context, builder, _, values: _as_pack(context, builder, number, values[0])


def _load(typer: Any, array: Any, index: Any) -> Any:
    """The sixteen floats from `index` on."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), align=4)

    return (_pack(array, types.intp), emit) if _is_flat(array) else None


def _load_quarters(typer: Any, array: Any, index: Any) -> Any:
    """The four floats from `index` on, each filling a quarter of the pack."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        four = builder.load(_address(context, builder, signature, arguments, ir.VectorType(ir.FloatType(), 4)), align=4)
        return _shuffle(builder, four, [lane // 4 for lane in range(LANES)])

    return (_pack(array, types.intp), emit) if _is_flat(array) else None


def _store(typer: Any, array: Any, index: Any, pack: Any) -> Any:
    """Write sixteen floats from `index` on."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[2], _address(context, builder, signature, arguments), align=4)

    return (types.void(array, types.intp, _pack), emit) if _is_flat(array) else None


def _store_interleaved(typer: Any, array: Any, index: Any, first: Any, second: Any, third: Any) -> Any:
    """Write 48 floats from `index` on, taking one from each of three packs in turn."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        both = ir.VectorType(_INT, 2 * LANES)(list(range(2 * LANES)))
        halves = [builder.shuffle_vector(*pair, both) for pair in (arguments[2:4], arguments[4:] * 2)]
        order = ir.VectorType(_INT, 3 * LANES)([at % 3 * LANES + at // 3 for at in range(3 * LANES)])
        mixed = builder.shuffle_vector(*halves, order)
        builder.store(mixed, _address(context, builder, signature, arguments, mixed.type), align=4)

    return (types.void(array, types.intp, _pack, _pack, _pack), emit) if _is_flat(array) else None


def _load_first(typer: Any, array: Any, index: Any, count: Any) -> Any:
    """Like `load`, but touches at most `count` floats. The other lanes are zero."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address, mask = _address(context, builder, signature, arguments), _first_lanes(builder, arguments[2])
        return _call(builder, "llvm.masked.load.v16f32.p0", _FLOATS, address, _INT(4), mask, _FLOATS(None))

    return (_pack(array, types.intp, types.int32), emit) if _is_flat(array) else None


def _store_first(typer: Any, array: Any, index: Any, pack: Any, count: Any) -> Any:
    """Like `store`, but touches at most `count` floats."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        address, mask = _address(context, builder, signature, arguments), _first_lanes(builder, arguments[3])
        # A masked store is slow without AVX-512, and is needed only at the end of a row.
        with builder.if_else(builder.icmp_signed(">=", arguments[3], _INT(LANES)), likely=True) as (whole, part):
            with whole:
                builder.store(arguments[2], address, align=4)
            with part:
                _call(builder, "llvm.masked.store.v16f32.p0", ir.VoidType(), arguments[2], address, _INT(4), mask)

    return (types.void(array, types.intp, _pack, types.int32), emit) if _is_flat(array) else None


def _any_above(typer: Any, pack: Any, limit: Any) -> Any:
    """Whether any lane exceeds the limit."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        above = builder.fcmp_ordered(">", arguments[0], _as_pack(context, builder, limit, arguments[1]))
        return builder.icmp_unsigned("!=", builder.bitcast(above, ir.IntType(LANES)), ir.IntType(LANES)(0))

    return types.boolean(_pack, limit), emit


def _sum_quarters(typer: Any, first: Any, second: Any, third: Any, fourth: Any) -> Any:
    """Add up each pack's four quarters, and give the four sums as the quarters of one pack."""

    def emit(context: Any, builder: Any, signature: Any, packs: Any) -> Any:
        def halve(left: Any, right: Any) -> Any:
            even = [lane for lane in range(2 * LANES) if lane // 4 % 2 == 0]
            halves = (builder.shuffle_vector(left, right, _INTS([lane + odd for lane in even])) for odd in (0, 4))
            return builder.fadd(*halves)

        return halve(halve(*packs[:2]), halve(*packs[2:]))

    return _pack(_pack, _pack, _pack, _pack), emit


def _store_rgb(typer: Any, array: Any, index: Any, pack: Any) -> Any:
    """Write four (r, g, b, unused) colours, already within 0 to 255, as twelve bytes. Fractions are dropped."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        octets = builder.trunc(builder.fptosi(arguments[2], _INTS), ir.VectorType(ir.IntType(8), LANES))
        rgb = _shuffle(builder, octets, [lane for lane in range(LANES) if lane % 4 != 3])
        builder.store(rgb, _address(context, builder, signature, arguments, rgb.type), align=1)

    return (types.void(array, types.intp, _pack), emit) if _is_flat(array, types.uint8) else None


def _square_root(typer: Any, pack: Any) -> Any:
    return _pack(_pack), lambda context, builder, _, values: _call(builder, "llvm.sqrt.v16f32", _FLOATS, values[0])


def _floor(typer: Any, pack: Any) -> Any:
    return _pack(_pack), lambda context, builder, _, values: _call(builder, "llvm.floor.v16f32", _FLOATS, values[0])


def _where_above(typer: Any, pack: Any, limit: Any, chosen: Any, other: Any) -> Any:
    """`chosen` in the lanes that exceed the limit, and `other` in the rest."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        a, b, c, d = (_as_pack(context, builder, *pair) for pair in zip(signature.args, values, strict=True))
        return builder.select(builder.fcmp_ordered(">", a, b), c, d)

    return _pack(pack, limit, chosen, other), emit


def _gather(typer: Any, array: Any, start: Any, offsets: Any) -> Any:
    """The floats at `start` plus each lane's offset, whose fraction is dropped. An offset must be below 2²⁴."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        first, indices = (
            _address(context, builder, signature, arguments, ir.FloatType()),
            builder.fptosi(arguments[2], _INTS),
        )
        pack = _FLOATS(ir.Undefined)
        for lane in map(_INT, range(LANES)):
            value = builder.load(builder.gep(first, [builder.extract_element(indices, lane)]))
            pack = builder.insert_element(pack, value, lane)
        return pack

    return (_pack(array, types.intp, _pack), emit) if _is_flat(array) else None


def _transpose(typer: Any, array: Any, source: Any, target: Any, stride: Any) -> Any:
    """Transpose the sixteen packs from `source` on into those from `target` on. Packs are `stride` apart."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        def rows(first: Any) -> list[Any]:
            starts = (builder.add(first, builder.mul(arguments[3], first.type(row))) for row in range(LANES))
            return [_address(context, builder, signature, (arguments[0], start)) for start in starts]

        packs, half = [builder.load(address, align=4) for address in rows(arguments[1])], LANES // 2
        zips = [_INTS([first + lane // 2 + lane % 2 * LANES for lane in range(LANES)]) for first in (0, half)]
        for _ in range(4):  # Each round moves one bit of the row into the lane.
            packs = [
                builder.shuffle_vector(packs[row], packs[row + half], order) for row in range(half) for order in zips
            ]
        for pack, address in zip(packs, rows(arguments[2]), strict=True):
            builder.store(pack, address, align=4)

    return (types.void(array, types.intp, types.intp, types.intp), emit) if _is_flat(array) else None


def _copy_bytes(typer: Any, source: Any, start: Any, target: Any, place: Any, count: Any) -> Any:
    """Copy `count` bytes from one array's flat index `start` to another's `place`."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        to, origin = (_address(context, builder, signature, arguments[at : at + 2], ir.IntType(8)) for at in (2, 0))
        cgutils.raw_memcpy(builder, to, origin, arguments[4], 1)

    is_bytes = source == target and _is_flat(source, types.uint8)
    return (types.void(source, types.intp, target, types.intp, types.intp), emit) if is_bytes else None


def _store_indices(typer: Any, array: Any, index: Any, pack: Any) -> Any:
    """Write sixteen whole numbers, which are not negative, from `index` on."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(
            builder.fptosi(arguments[2], _INTS), _address(context, builder, signature, arguments, _INTS), align=4
        )

    return (types.void(array, types.intp, _pack), emit) if _is_flat(array, types.uint32) else None


def _prefetch(typer: Any, array: Any, index: Any) -> Any:
    """Start to bring the cache line of a flat index into the second-level cache. The index may be out of range."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        address = _address(context, builder, signature, arguments, ir.IntType(8))
        _call(builder, "llvm.prefetch.p0", ir.VoidType(), address, _INT(0), _INT(2), _INT(1))

    return types.void(array, types.intp), emit


def _lanewise(instruction: Callable[[Any, Any, Any], Any]) -> Any:
    def typed(typer: Any, left: Any, right: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            a, b = (_as_pack(context, builder, *pair) for pair in zip(signature.args, values, strict=True))
            return instruction(builder, a, b)

        return _pack(left, right), emit

    return intrinsic(typed)


def _define_operator(instruction: str, *operators: Callable) -> None:
    apply = _lanewise(lambda builder, a, b: getattr(builder, instruction)(a, b, flags=["contract"]))
    for function in operators:
        overload(function)(lambda a, b: (lambda a, b: apply(a, b)) if _pack in (a, b) else None)


_define_operator("fadd", operator.add, operator.iadd)
_define_operator("fsub", operator.sub, operator.isub)
_define_operator("fmul", operator.mul, operator.imul)
_define_operator("fdiv", operator.truediv)

maximum = _lanewise(lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))
minimum = _lanewise(lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b))
splat, load, store, load_first, store_first, any_above, sum_quarters, store_rgb = map(
    intrinsic, (_splat, _load, _store, _load_first, _store_first, _any_above, _sum_quarters, _store_rgb)
)
load_quarters, square_root, store_interleaved = map(intrinsic, (_load_quarters, _square_root, _store_interleaved))
floor, where_above, gather, transpose = map(intrinsic, (_floor, _where_above, _gather, _transpose))
copy_bytes, store_indices, prefetch = map(intrinsic, (_copy_bytes, _store_indices, _prefetch))


def aligned(values: np.ndarray) -> np.ndarray:
    """Copy an array to single precision, starting on a cache line as `aligned_floats` does."""
    memory = np.empty(values.size + LANES, np.float32)
    copy = memory[-memory.ctypes.data // 4 % LANES :][: values.size].reshape(values.shape)
    copy[:] = values
    return copy


@kernel
def aligned_floats(count: int) -> np.ndarray:
    """Return an unfilled array that starts on a cache line, so that no pack of it lies in two."""
    memory = np.empty(count + LANES, np.float32)
    first = (LANES - np.int64(memory.ctypes.data) // 4 % LANES) % LANES
    return memory[first : first + count]


@inline
def bilinear(image: np.ndarray, start: int, column: Pack, row: Pack) -> Pack:
    """Interpolate an image, from its flat index `start` on, at columns and rows that lie short of its last ones."""
    left, top, width = floor(column), floor(row), image.shape[1]
    at, across = top * width + left, column - left
    upper, lower = gather(image, start, at), gather(image, start + width, at)
    upper += across * (gather(image, start + 1, at) - upper)
    lower += across * (gather(image, start + width + 1, at) - lower)
    return upper + (row - top) * (lower - upper)
