"""The code of the instructions that `machine.py` and `hooks.py` declare."""

from collections.abc import Iterable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.registry import cpu_target
from numba.extending import intrinsic, typeof_impl

from netzoom.compiled.compiler import calls
from netzoom.compiled.compiler.bundle_type import DATA, copy_bytes, item_pointer
from netzoom.compiled.compiler.operations import Value
from netzoom.compiled.machine import Instruction
from netzoom.compiled.records import CACHE_LINE_BYTES

_INT32 = ir.IntType(32)


@typeof_impl.register(Instruction)
def _type_of_instruction(instruction: Instruction, _: Any) -> Any:
    return cpu_target.typing_context.resolve_value_type(globals()[instruction.name])


def _prefetch(context: Any, builder: Any, values: Any, lines: Iterable[Any], to_write: bool = False) -> Any:
    item = builder.bitcast(
        builder.gep(builder.extract_value(values[0], DATA), [values[1]]), cgutils.voidptr_t
    )
    function_type = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, _INT32, _INT32, _INT32])
    function = cgutils.get_or_insert_function(builder.module, function_type, "llvm.prefetch.p0")
    for line in lines:
        pointer = builder.gep(item, [builder.mul(line, line.type(CACHE_LINE_BYTES))])
        builder.call(function, [pointer, _INT32(int(to_write)), _INT32(3), _INT32(1)])
    return context.get_dummy_value()


@intrinsic
def prefetch(typing: Any, array: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _prefetch(context, builder, values, [_INT32(0)])

    return types.void(array, types.int64), generate


@intrinsic
def prefetch_line(typing: Any, array: Any, index: Any, line: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _prefetch(context, builder, values, [values[2]])

    return types.void(array, types.int64, types.int64), generate


@intrinsic
def prefetch_long(typing: Any, array: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _prefetch(context, builder, values, map(_INT32, range(4)))

    return types.void(array, types.int64), generate


@intrinsic
def prefetch_shared(typing: Any, array: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _prefetch(context, builder, values, map(_INT32, range(2)), to_write=True)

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
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        copy_bytes(builder, values[0], values[1], target.size)
        return context.get_dummy_value()

    return (types.void(target, source), generate) if target == source else None


@intrinsic
def address_of(typing: Any, array: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        item = builder.gep(builder.extract_value(values[0], DATA), [values[1]])
        return builder.ptrtoint(item, cgutils.intp_t)

    return types.int64(array, types.int64), generate


@intrinsic
def word_at(typing: Any, address: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(builder.inttoptr(values[0], cgutils.intp_t.as_pointer()))

    return types.int64(types.int64), generate


@intrinsic
def copy_memory(typing: Any, target: Any, source: Any, size_bytes: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pointers = [builder.inttoptr(value, cgutils.voidptr_t) for value in values[:2]]
        cgutils.raw_memcpy(builder, *pointers, values[2], 1)
        return context.get_dummy_value()

    return types.void(types.int64, types.int64, types.int64), generate


@intrinsic
def load_acquire(typing: Any, array: Any, index: Any) -> Any:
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
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.inttoptr(values[0], cgutils.voidptr_t)

    return like(types.int64, like), generate


@intrinsic
def call_hook(typing: Any, address: Any, arguments: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        function_type = context.call_conv.get_function_type(types.int64, list(map(calls.widened, arguments)))
        function = builder.inttoptr(values[0], function_type.as_pointer())
        given = list(map(Value, arguments, cgutils.unpack_tuple(builder, values[1])))
        return calls.call(context, builder, function, types.int64, given)

    return types.int64(types.int64, arguments), generate


def _call_c(builder: Any, name: str, values: Any) -> Any:
    function_type = ir.FunctionType(_INT32, [value.type for value in values])
    return builder.call(cgutils.get_or_insert_function(builder.module, function_type, name), values)


@intrinsic
def sched_yield(typing: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _call_c(builder, "sched_yield", values)

    return types.int32(), generate


@intrinsic
def usleep(typing: Any, microseconds: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _call_c(builder, "usleep", values)

    return types.int32(types.uint32), generate
