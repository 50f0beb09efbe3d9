"""Processor instructions that Numba does not offer. They work only inside kernels."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from netzoom.compiled.bundle_type import copy_bytes, item_pointer

_INT32 = ir.IntType(32)


def _prefetch(context: Any, builder: Any, array_type: Any, values: Any, to_write: bool, lines: int) -> Any:
    data = context.make_array(array_type)(context, builder, values[0]).data
    pointer = builder.bitcast(builder.gep(data, [values[1]]), cgutils.voidptr_t)
    function_type = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, _INT32, _INT32, _INT32])
    function = cgutils.get_or_insert_function(builder.module, function_type, "llvm.prefetch.p0")
    for line in range(lines):
        builder.call(
            function, [builder.gep(pointer, [_INT32(64 * line)]), _INT32(int(to_write)), _INT32(3), _INT32(1)]
        )
    return context.get_dummy_value()


@intrinsic
def prefetch(typing: Any, array: Any, index: Any) -> Any:
    """Start loading `array[index]` into the cache. Any index is harmless."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _prefetch(context, builder, array, values, to_write=False, lines=1)

    return types.void(array, types.int64), generate


@intrinsic
def prefetch_long(typing: Any, array: Any, index: Any) -> Any:
    """As `prefetch`, for the first four cache lines of a long record."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _prefetch(context, builder, array, values, to_write=False, lines=4)

    return types.void(array, types.int64), generate


@intrinsic
def prefetch_shared(typing: Any, array: Any, index: Any) -> Any:
    """As `prefetch`, taking a record of up to two cache lines away from the core that used it last."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _prefetch(context, builder, array, values, to_write=True, lines=2)

    return types.void(array, types.int64), generate


@intrinsic
def trailing_zeros(typing: Any, bits: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.cttz(values[0], cgutils.false_bit)

    return types.int64(types.int64), generate


@intrinsic
def leading_zeros(typing: Any, bits: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.ctlz(values[0], cgutils.false_bit)

    return types.int64(types.int64), generate


@intrinsic
def copy_record(typing: Any, target: Any, source: Any) -> Any:
    """Quicker than assigning a record to a field of another."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        copy_bytes(builder, values[0], values[1], target.size)
        return context.get_dummy_value()

    return (types.void(target, source), generate) if target == source else None


@intrinsic
def load_acquire(typing: Any, array: Any, index: Any) -> Any:
    """Read an int64 that another thread stores, and see all that it wrote before."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load_atomic(item_pointer(context, builder, signature, values), "acquire", 8)

    return types.int64(array, types.int64), generate


@intrinsic
def store_release(typing: Any, array: Any, index: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.store_atomic(values[2], item_pointer(context, builder, signature, values), "release", 8)
        return context.get_dummy_value()

    return types.void(array, types.int64, types.int64), generate


@intrinsic
def bundle_at(typing: Any, address: Any, like: Any) -> Any:
    """The bundle at an address, which must be of the same class as `like`."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.inttoptr(values[0], cgutils.voidptr_t)

    return like(types.int64, like), generate


sched_yield = types.ExternalFunction("sched_yield", types.int32())
usleep = types.ExternalFunction("usleep", types.int32(types.uint32))
