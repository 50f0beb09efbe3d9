"""Named arrays and numbers that a kernel receives as a single pointer.

    class Tally(Bundle):
        total = Int()
        counts = Column(np.int64)

    @kernel
    def count(tally: Tally, index: int) -> None:
        tally.counts[index] += 1
        tally.total += 1

A tuple of thirty arrays is 210 words to pass, type-check and compile at every call; a bundle is one.
Only Python may replace a column, and not while a kernel is using that bundle.
"""

from typing import Any, ClassVar, Generic, TypeVar, overload

import numpy as np
from numpy.typing import DTypeLike, NDArray

from netzoom.compiled.records import CACHE_LINE_BYTES, Integers, R, Records, as_dtype, zeros

B = TypeVar("B", bound="Bundle")
T = TypeVar("T")


class _Field(Generic[T]):
    words: ClassVar[int] = 1
    name: str
    word: int

    def __get__(self, bundle: "Bundle", owner: type) -> T:
        return bundle._objects[self.name]


class _Number(_Field[T]):
    def __init__(self, default: float = 0, is_state: bool = True) -> None:
        """An address, or a count of what the model holds, is not state: each engine has its own."""
        self.default, self.is_state = default, is_state


class Int(_Number[int]):
    def __get__(self, bundle: "Bundle", owner: type) -> int:
        return bundle._ints[self.word]

    def __set__(self, bundle: "Bundle", value: int) -> None:
        bundle._ints[self.word] = int(value)


class Float(_Number[float]):
    def __get__(self, bundle: "Bundle", owner: type) -> float:
        return bundle._floats[self.word]

    def __set__(self, bundle: "Bundle", value: float) -> None:
        bundle._floats[self.word] = float(value)


class Column(_Field[T]):
    """A one-dimensional array, empty at first. Kernels may not index it from the end."""

    words = 2

    @overload
    def __init__(self: "Column[Records[R]]", kind: type[R], is_state: bool = True) -> None: ...
    @overload
    def __init__(
        self: "Column[Integers]", kind: type[np.signedinteger[Any]], is_state: bool = True
    ) -> None: ...
    @overload
    def __init__(self: "Column[NDArray[Any]]", kind: DTypeLike, is_state: bool = True) -> None: ...
    def __init__(self, kind: Any, is_state: bool = True) -> None:
        """A checkpoint leaves out what is not state: what no kernel changes, or Python makes anew."""
        self.dtype, self.is_state = as_dtype(kind), is_state

    def __set__(self, bundle: "Bundle", values: Any) -> None:
        array = bundle._objects[self.name] = np.ascontiguousarray(values, self.dtype)
        bundle._ints[self.word] = array.ctypes.data
        bundle._ints[self.word + 1] = len(array)


class Part(_Field[B]):
    """Another bundle, by reference. It must be set before a kernel follows it."""

    def __init__(self, kind: type[B]) -> None:
        self.kind = kind

    def __set__(self, bundle: "Bundle", part: B) -> None:
        bundle._objects[self.name] = part
        bundle._ints[self.word] = part.address


class _Closed(type):
    """Gives every bundle slots, so that assigning to a misspelt field is an error."""

    def __new__(cls, name: str, bases: tuple[type, ...], namespace: dict[str, Any]) -> "_Closed":
        return super().__new__(cls, name, bases, {"__slots__": ()} | namespace)


class Bundle(metaclass=_Closed):
    """Subclass it with Int, Float, Column and Part fields. Numbers start at zero, or as in `Int(7)`."""

    __slots__ = ("_block", "_floats", "_ints", "_objects", "address")
    _fields: ClassVar[dict[str, _Field[Any]]] = {}

    def __init_subclass__(cls) -> None:
        cls._fields = dict(cls._fields)
        for name, field in vars(cls).items():
            if isinstance(field, _Field):
                field.name, field.word = name, cls._word_count()
                cls._fields[name] = field

    @classmethod
    def _word_count(cls) -> int:
        return sum(field.words for field in cls._fields.values())

    def __init__(self, **values: Any) -> None:
        # Padded, so that bundles of different threads never share a cache line.
        self._block = zeros(self._word_count() + CACHE_LINE_BYTES // 8, np.int64)
        self._ints: Any = memoryview(self._block.view(np.uint8)).cast("q")  # type: ignore[arg-type]
        self._floats: Any = self._ints.cast("B").cast("d")
        self._objects: dict[str, Any] = {}
        self.address: int = self._block.ctypes.data
        empty = {name: np.empty(0, f.dtype) for name, f in self._fields.items() if isinstance(f, Column)}
        defaults = {name: f.default for name, f in self._fields.items() if isinstance(f, _Number)}
        for name, value in (empty | defaults | values).items():
            setattr(self, name, value)

    def reserve(self, column: str, length: int) -> None:
        """Make a column at least `length` long, at least doubling it, and padding it with zeros."""
        old = self._objects[column]
        if len(old) < length:
            new = zeros(max(length, 2 * len(old)), old.dtype)
            new.view(np.uint8)[: old.nbytes] = old.view(np.uint8)  # NumPy copies records field by field
            setattr(self, column, new)
