"""Processor instructions that Numba does not offer. They work only inside kernels.

The code of each is in `compiler/instructions.py`, under the same name.
"""

from collections.abc import Callable
from typing import Any


class Instruction:
    def __init__(self, declaration: Callable[..., Any]) -> None:
        self.name = declaration.__name__

    def __call__(self, *arguments: Any) -> Any:
        raise TypeError(f"{self.name} works only inside a kernel")


@Instruction
def prefetch(array: Any, index: int) -> None:
    """Start loading `array[index]` into the cache. Any index is harmless."""


@Instruction
def prefetch_line(array: Any, index: int, line: int) -> None:
    """As `prefetch`, for the place so many cache lines after the start of the item."""


@Instruction
def prefetch_long(array: Any, index: int) -> None:
    """As `prefetch`, for the first four cache lines of a long record."""


@Instruction
def prefetch_shared(array: Any, index: int) -> None:
    """As `prefetch`, taking a record of up to two cache lines away from the core that used it last."""


@Instruction
def trailing_zeros(bits: int) -> Any:
    """How many of the lowest bits are clear."""


@Instruction
def leading_zeros(bits: int) -> Any:
    """How many of the highest bits are clear."""


@Instruction
def copy_record(target: Any, source: Any) -> None:
    """Quicker than assigning a record to a field of another."""


@Instruction
def address_of(array: Any, index: int) -> Any:
    """Of `array[index]`. Any index is harmless."""


@Instruction
def word_at(address: int) -> Any:
    """The int64 there."""


@Instruction
def copy_memory(target: int, source: int, size_bytes: int) -> None:
    """Between two addresses, which nothing checks."""


@Instruction
def load_acquire(array: Any, index: int) -> Any:
    """Read an int64 that another thread stores, and see all that it wrote before."""


@Instruction
def store_release(array: Any, index: int, value: int) -> None:
    """The store that `load_acquire` reads."""


@Instruction
def bundle_at(address: int, like: Any) -> Any:
    """The bundle at an address, which must be of the same class as `like`."""


@Instruction
def sched_yield() -> None:
    """Let another thread have the core."""


@Instruction
def usleep(microseconds: int) -> None:
    """Sleep."""
