"""The rows of the arrays that kernels work on, declared so that a misspelt field is a type error.

    class Link(Record):
        busy_until_ps: int
        flags: Int32

    links = zeros(100, Link)

In a kernel `links[i]` is a reference, and `links[i].flags = 0` writes through. In Python the array is a
plain NumPy record array: `links["flags"]` is a column, and `links[i]["flags"]` one value.
"""

import inspect
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Generic, TypeVar, get_args, overload

import numpy as np
from numpy.typing import DTypeLike, NDArray

from netzoom.support.memory import untouched_pages

CACHE_LINE_BYTES = 64
_HUGE_PAGE_BYTES = 2**21

Int8 = Annotated[int, np.int8]
Int16 = Annotated[int, np.int16]
Int32 = Annotated[int, np.int32]
Float32 = Annotated[float, np.float32]
S = TypeVar("S", bound=np.generic)
Matrix = np.ndarray[tuple[int, int], np.dtype[S]]
"""For a kernel's parameter: any other array is taken to have one dimension when it is compiled ahead."""
_PLAIN = {int: np.int64, float: np.float64, bool: np.bool_}


def _field_type(annotation: Any) -> Any:
    if arguments := get_args(annotation):
        return arguments[1]
    return _PLAIN.get(annotation) or annotation.dtype


class Record:
    """Fields are `int` and `float` of 64 bits, `bool`, the narrower numbers above, other records, and
    short arrays written as `Annotated[NDArray[Any], (np.int32, 6)]`. They are aligned as in C.

    With `whole_lines=True` a record is padded, so that each starts on a cache line.
    """

    dtype: ClassVar[np.dtype[np.void]]

    def __init_subclass__(cls, whole_lines: bool = False) -> None:
        fields = inspect.get_annotations(cls).items()
        cls.dtype = np.dtype([(name, _field_type(annotation)) for name, annotation in fields], align=True)
        if whole_lines and (spare_bytes := -cls.dtype.itemsize % CACHE_LINE_BYTES):
            layout = [(name, cls.dtype[name]) for name in cls.dtype.names or ()]
            cls.dtype = np.dtype([*layout, ("padding", (np.int64, (spare_bytes // 8,)))], align=True)

    if TYPE_CHECKING:

        def __getitem__(self, field: str) -> Any: ...

        def __setitem__(self, field: str, value: Any) -> None: ...


R = TypeVar("R", bound=Record)


class Records(np.ndarray[Any, np.dtype[np.void]], Generic[R]):
    """For annotations only: an array of one kind of record."""

    if TYPE_CHECKING:

        @overload  # type: ignore[override]
        def __getitem__(self, index: int | np.integer[Any]) -> R: ...
        @overload
        def __getitem__(self, index: str) -> NDArray[Any]: ...
        @overload
        def __getitem__(self, index: slice | NDArray[Any] | list[int]) -> "Records[R]": ...
        def __getitem__(self, index: Any) -> Any: ...

        def __setitem__(self, index: Any, value: Any) -> None: ...


class Integers(np.ndarray[Any, np.dtype[Any]]):
    """For annotations only. Were an index read from it `Any`, so would be the record that it picks."""

    if TYPE_CHECKING:

        @overload  # type: ignore[override]
        def __getitem__(self, index: int | np.integer[Any]) -> int: ...
        @overload
        def __getitem__(self, index: slice | NDArray[Any] | list[int]) -> NDArray[Any]: ...
        def __getitem__(self, index: Any) -> Any: ...


def as_dtype(kind: DTypeLike | type[Record]) -> np.dtype[Any]:
    return kind.dtype if isinstance(kind, type) and issubclass(kind, Record) else np.dtype(kind)


@overload
def zeros(length: int, kind: type[R]) -> Records[R]: ...
@overload
def zeros(length: int, kind: DTypeLike) -> NDArray[Any]: ...
def zeros(length: int, kind: Any) -> Any:
    """A zeroed array that starts on a cache line, or if it is large, on a huge page.

    NumPy asks Linux for huge pages from twice their size on. They spare kernels many misses of the TLB.
    """
    dtype = as_dtype(kind)
    size_bytes = int(length) * dtype.itemsize
    unit_bytes = _HUGE_PAGE_BYTES if size_bytes >= _HUGE_PAGE_BYTES // 8 else CACHE_LINE_BYTES
    padded_bytes = size_bytes + -size_bytes % unit_bytes + unit_bytes
    pages = untouched_pages(padded_bytes) if unit_bytes == _HUGE_PAGE_BYTES else None
    raw = np.frombuffer(pages, np.uint8) if pages else np.zeros(padded_bytes, np.uint8)
    skip = -raw.ctypes.data % unit_bytes
    return raw[skip : skip + size_bytes].view(dtype)
