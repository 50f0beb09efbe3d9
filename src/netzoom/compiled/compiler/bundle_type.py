"""Teaches Numba to read and write a Bundle: a block of 64-bit words with a known layout."""

import functools
import operator
from typing import Any

from llvmlite import ir
from numba import from_dtype, types
from numba.core import cgutils
from numba.core.datamodel import models
from numba.core.imputils import impl_ret_borrowed
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    NativeValue,
    infer_getattr,
    lower_builtin,
    lower_cast,
    lower_getattr_generic,
    lower_setattr_generic,
    register_model,
    typeof_impl,
    unbox,
)
from numba.np import arrayobj
from numba.np.numpy_support import as_dtype

from netzoom.compiled.bundle import Bundle, Column, Float, Part

_WORD = ir.IntType(64)
_ITEM_COUNT, DATA, _SHAPE = 2, 4, 5
"""Places in the structure that Numba makes of an array."""


class BundleType(types.Type):
    def __init__(self, name: str, layout: tuple[tuple[str, int, Any], ...]) -> None:
        self.layout = layout
        self.words = {field: word for field, word, _ in layout}
        self.field_types = {field: kind for field, _, kind in layout}
        super().__init__(name)

    @property
    def key(self) -> Any:
        return self.name, self.layout

    def __hash__(self) -> int:
        return hash(self.name)


class ColumnType(types.Array):
    """An array whose integer indices count from the start only, which saves a test on each access."""

    def __init__(self, dtype: Any) -> None:
        self.item_bytes = dtype.size if isinstance(dtype, types.Record) else as_dtype(dtype).itemsize
        super().__init__(dtype, 1, "C", name=f"column({dtype})")

    @property
    def key(self) -> Any:
        return "column", super().key


def _field_type(field: Any) -> Any:
    if isinstance(field, Part):
        return _bundle_type(field.kind)  # type: ignore[arg-type]
    if isinstance(field, Column):
        return ColumnType(from_dtype(field.dtype))
    return types.float64 if isinstance(field, Float) else types.int64


@functools.cache
def _bundle_type(kind: Any) -> BundleType:
    layout = tuple((name, field.word, _field_type(field)) for name, field in kind._fields.items())
    return BundleType(kind.__name__, layout)


@typeof_impl.register(Bundle)
def _type_of_bundle(bundle: Bundle, _: Any) -> BundleType:
    return _bundle_type(type(bundle))


register_model(BundleType)(models.OpaqueModel)
register_model(ColumnType)(models.ArrayModel)


@lower_cast(ColumnType, types.Array)
@lower_cast(types.Array, ColumnType)
@lower_cast(ColumnType, ColumnType)
def _same_representation(context: Any, builder: Any, source: Any, target: Any, array: Any) -> Any:
    return array


@unbox(BundleType)
def _unbox(kind: Any, bundle: Any, unboxer: Any) -> Any:
    address = unboxer.pyapi.object_getattr_string(bundle, "address")
    pointer = unboxer.pyapi.long_as_voidptr(address)
    unboxer.pyapi.decref(address)
    return NativeValue(pointer)


@infer_getattr
class _Fields(AttributeTemplate):
    key = BundleType

    def generic_resolve(self, kind: Any, field: str) -> Any:
        return kind.field_types.get(field)


def _word_pointer(builder: Any, bundle: Any, word: int, value_type: Any) -> Any:
    return builder.bitcast(builder.gep(bundle, [_WORD(8 * word)], inbounds=True), value_type.as_pointer())


def _load_fixed(builder: Any, bundle: Any, word: int, value_type: Any) -> Any:
    """Load a word that no kernel changes, so that LLVM may keep it in a register."""
    value = builder.load(_word_pointer(builder, bundle, word, value_type))
    value.set_metadata("invariant.load", builder.module.add_metadata([]))
    return value


@lower_getattr_generic(BundleType)
def _get_field(context: Any, builder: Any, kind: Any, bundle: Any, field: str) -> Any:
    word, field_type = kind.words[field], kind.field_types[field]
    if isinstance(field_type, BundleType):
        return _load_fixed(builder, bundle, word, cgutils.voidptr_t)
    if not isinstance(field_type, ColumnType):
        return builder.load(_word_pointer(builder, bundle, word, context.get_value_type(field_type)))
    # Numba's helpers would build the array on the stack, with ten times the code for LLVM to remove.
    item_bytes = _WORD(field_type.item_bytes)
    array = context.get_value_type(field_type)([None, None, None, item_bytes, None, None, [item_bytes]])
    data = _load_fixed(builder, bundle, word, array.type.elements[DATA])
    length = _load_fixed(builder, bundle, word + 1, _WORD)
    array = builder.insert_value(builder.insert_value(array, data, DATA), length, _ITEM_COUNT)
    return builder.insert_value(array, length, [_SHAPE, 0])


@lower_setattr_generic(BundleType)
def _set_field(context: Any, builder: Any, signature: Any, arguments: Any, field: str) -> None:
    kind, value_type = signature.args
    field_type = kind.field_types[field]
    if not isinstance(field_type, types.Number):
        raise TypeError(f"a kernel cannot replace {kind.name}.{field}")
    value = context.cast(builder, arguments[1], value_type, field_type)
    builder.store(value, _word_pointer(builder, arguments[0], kind.words[field], value.type))


def item_pointer(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    """The address of `arguments[0][arguments[1]]`, checked under NUMBA_BOUNDSCHECK."""
    index = context.cast(builder, arguments[1], signature.args[1], types.intp)
    if context.enable_boundscheck:
        cgutils.do_boundscheck(context, builder, index, builder.extract_value(arguments[0], _ITEM_COUNT))
    return builder.gep(builder.extract_value(arguments[0], DATA), [index], inbounds=True)


@lower_builtin(operator.getitem, ColumnType, types.Integer)
def _get_item(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    pointer = item_pointer(context, builder, signature, arguments)
    item = arrayobj.load_item(context, builder, signature.args[0], pointer)
    return impl_ret_borrowed(context, builder, signature.return_type, item)


@lower_builtin(operator.setitem, ColumnType, types.Integer, types.Any)
def _set_item(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    column_type, _, value_type = signature.args
    value = context.cast(builder, arguments[2], value_type, column_type.dtype)
    pointer = item_pointer(context, builder, signature, arguments)
    if isinstance(column_type.dtype, types.Record):
        copy_bytes(builder, pointer, value, column_type.dtype.size)
    else:
        arrayobj.store_item(context, builder, column_type, value, pointer)
    return context.get_dummy_value()


def copy_bytes(builder: Any, target: Any, source: Any, size_bytes: int) -> None:
    """Numba would copy a record one byte at a time."""
    cgutils.raw_memmove(builder, target, source, _WORD(size_bytes), 1)
