"""Single operations on values. Numba chooses their types and writes their code."""

import functools
import inspect
import operator
from collections.abc import Sequence
from typing import Any, NamedTuple

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.errors import TypingError
from numba.cpython import builtins
from numba.cpython.unsafe.numbers import viewer

from netzoom.compiled.compiler.registries import load_all_operations

# Numba would compile a function of its own around each of these, for every set of types.
_OVER_A_TUPLE = {min: builtins.min_vararg, max: builtins.max_vararg}
_INT64 = ir.IntType(64)
MOST_SQUARED = 1 << 16
_NUMBERS = (types.Number, types.Boolean)


class Unsupported(Exception):
    """The function is left to Numba's own pipeline."""


class Value(NamedTuple):
    type: Any
    code: Any
    integer: int | None = None
    """Its value, if it is a constant whole number."""


@functools.cache
def _function(context: Any, function: Any, kinds: tuple[Any, ...]) -> tuple[Any, Any]:
    try:
        return _look_up(context, function, kinds)
    except (Unsupported, TypingError, NotImplementedError):
        load_all_operations()
        return _look_up(context, function, kinds)


def _look_up(context: Any, function: Any, kinds: tuple[Any, ...]) -> tuple[Any, Any]:
    typing = context.typing_context
    if not isinstance(function, types.Type | str):
        function = typing.resolve_value_type(function)
    signature = typing.resolve_function_type(function, kinds, {})
    if signature is None or len(signature.args) != len(kinds):
        raise Unsupported(f"{function} of {kinds}")
    if signature.pysig and any(
        parameter.kind == inspect.Parameter.VAR_POSITIONAL
        for parameter in signature.pysig.parameters.values()
    ):
        raise Unsupported(f"the starred parameter of {function}")
    return signature, context.get_function(function, signature)


@functools.cache
def _getter(context: Any, owner: Any, name: str) -> tuple[Any, Any]:
    if context.typing_context.resolve_getattr(owner, name) is None:
        load_all_operations()
    if (kind := context.typing_context.resolve_getattr(owner, name)) is None:
        raise Unsupported(f"{owner}.{name}")
    return kind, None if isinstance(kind, types.BoundFunction) else context.get_getattr(owner, name)


@functools.cache
def _setter(context: Any, owner: Any, name: str, kind: Any) -> tuple[Any, Any]:
    signature = context.typing_context.resolve_setattr(owner, name, kind)
    if signature is None or context.typing_context.can_convert(kind, signature.args[1]) is None:
        raise Unsupported(f"setting {owner}.{name} to {kind}")
    return signature.args[1], context.get_setattr(name, signature)


class Operations:
    def __init__(self, context: Any, builder: Any) -> None:
        self._context, self._builder = context, builder

    def constant(self, value: Any) -> Value:
        if type(value) is int and -(1 << 63) <= value < 1 << 63:
            return Value(types.int64, _INT64(value), value)
        kind = self._context.typing_context.resolve_value_type(value)
        if isinstance(kind, types.Array):
            kind = kind.copy(readonly=True)
        return Value(kind, self._context.get_constant_generic(self._builder, kind, value))

    def cast(self, value: Value, kind: Any) -> Any:
        return (
            value.code
            if value.type is kind
            else self._context.cast(self._builder, value.code, value.type, kind)
        )

    def common_type(self, kinds: Sequence[Any]) -> Any:
        kind = self._context.typing_context.unify_types(*dict.fromkeys(kinds))
        if kind is None or isinstance(kind, types.Optional):
            raise Unsupported(f"a value that is one of {kinds}")
        return kind

    def call(self, function: Any, *arguments: Value, receiver: Value | None = None) -> Value:
        """`function` is a Python function, or the type of one, or Numba's name for an operation."""
        if function in _OVER_A_TUPLE and all(map(self.is_number, arguments)):
            function, arguments = _OVER_A_TUPLE[function], (self.pack(arguments),)
        elif function is int and all(map(self.is_number, arguments)):
            function = builtins.cast_int
        elif receiver and self.is_number(receiver) and function.typing_key[1] == "view":
            function, arguments, receiver = viewer, (receiver, *arguments), None
        signature, emit = _function(self._context, function, tuple(value.type for value in arguments))
        codes = [self.cast(value, kind) for value, kind in zip(arguments, signature.args)]
        if function is operator.pow and 0 < (arguments[1].integer or 0) <= MOST_SQUARED:
            base = Value(signature.args[0], codes[0])
            return self._power(
                Value(signature.return_type, self.cast(base, signature.return_type)), arguments[1].integer
            )
        code = emit(self._builder, [receiver.code, *codes] if receiver else codes)
        if signature.return_type is types.none:
            code = self._context.get_dummy_value()
        return Value(types.unliteral(signature.return_type), code)

    def _power(self, base: Value, exponent: Any) -> Value:
        """By squaring, with the roundings of the loop that Numba would compile apart."""
        multiply = self._builder.mul if isinstance(base.type, types.Integer) else self._builder.fmul
        result, square = base.code.type(1), base.code
        for bit in reversed(f"{exponent:b}"):
            result, square = multiply(result, square) if bit == "1" else result, multiply(square, square)
        return Value(base.type, result)

    def truth(self, value: Value) -> Any:
        return value.code if value.type is types.boolean else self.call(bool, value).code

    def attribute(self, owner: Value, name: str) -> Value:
        kind, emit = _getter(self._context, owner.type, name)
        if isinstance(kind, types.BoundFunction):
            return Value(kind, self.cast(owner, kind.this))
        return Value(kind, emit(self._context, self._builder, owner.type, owner.code, name))

    def set_attribute(self, owner: Value, name: str, value: Value) -> None:
        kind, emit = _setter(self._context, owner.type, name, value.type)
        emit(self._builder, (owner.code, self.cast(value, kind)))

    def item(self, owner: Value, index: Value) -> Value:
        if isinstance(owner.type, types.BaseTuple) and index.integer is not None:
            return self.unpack(owner)[index.integer]
        return self.call(operator.getitem, owner, index)

    def pack(self, values: Sequence[Value]) -> Value:
        kind = types.BaseTuple.from_types([value.type for value in values])
        return Value(kind, self._context.make_tuple(self._builder, kind, [value.code for value in values]))

    def unpack(self, value: Value) -> list[Value]:
        if not isinstance(value.type, types.BaseTuple):
            raise Unsupported(f"unpacking {value.type}")
        return list(map(Value, value.type, cgutils.unpack_tuple(self._builder, value.code, len(value.type))))

    def next_item(self, iterator: Value) -> tuple[Value, Any]:
        """The item, and whether there was one."""
        kind, pair, _ = self.call("iternext", iterator)
        item = Value(kind.first_type, self._context.pair_first(self._builder, pair, kind))
        return item, self._context.pair_second(self._builder, pair, kind)

    def is_number(self, value: Value) -> bool:
        return isinstance(value.type, _NUMBERS)

    def zero(self, kind: Any) -> Any:
        return self._context.get_constant_null(kind)
