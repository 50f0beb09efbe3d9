"""Calls between kernels, in Numba's convention: a status is returned, and the result goes to a slot."""

from collections.abc import Sequence
from typing import Any

from numba import types
from numba.core import callconv, cgutils

from netzoom.compiled.compiler.operations import Value


def widened(kind: Any) -> Any:
    """The type an argument is passed as: all narrow integers and constants share one compilation."""
    kind = types.unliteral(kind)
    return types.int64 if isinstance(kind, types.Integer) and kind.bitwidth < 64 else kind


def call(
    context: Any, builder: Any, function: Any, result: Any, arguments: Sequence[Value], may_fail: bool = True
) -> Any:
    """Unlike Numba's own call it zeroes no slot, and lets the callee describe an error in the caller's."""
    kinds = [widened(value.type) for value in arguments]
    codes = [context.cast(builder, value.code, value.type, kind) for value, kind in zip(arguments, kinds)]
    with builder.goto_entry_block():
        slot = builder.alloca(context.call_conv.get_return_type(result).pointee)
    packed = context.get_arg_packer(kinds).as_arguments(builder, codes)
    status = builder.call(function, [slot, builder.function.args[1], *packed])
    if may_fail:
        has_failed = builder.icmp_signed("!=", status, callconv.RETCODE_OK)
        if result is types.none:  # Numba's own functions have a status for that
            has_failed = builder.and_(has_failed, builder.icmp_signed("!=", status, callconv.RETCODE_NONE))
        with cgutils.if_unlikely(builder, has_failed):
            builder.ret(status)
    if result is types.none:
        return context.get_dummy_value()
    return context.get_returned_value(builder, result, builder.load(slot))


def finish(context: Any, builder: Any, result: Value) -> None:
    """Return from a function that was declared before the type of its result was known."""
    if result.type is not types.none:
        code = context.get_return_value(builder, result.type, result.code)
        builder.store(code, builder.bitcast(builder.function.args[0], code.type.as_pointer()))
    builder.ret(callconv.RETCODE_OK)
