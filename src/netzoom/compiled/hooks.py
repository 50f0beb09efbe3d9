"""Calls through an address, so that optional code is compiled and cached apart from its caller."""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np

from netzoom.compiled.bundle import Bundle
from netzoom.compiled.kernels import Kernel
from netzoom.compiled.loading import Loaded
from netzoom.compiled.machine import Instruction
from netzoom.compiled.records import Record
from netzoom.compiled.signatures import describe, signature_of


def compile_for(function: Callable[..., Any], *examples: object) -> Loaded:
    """Compile a kernel for arguments like `examples`, without running it."""
    assert isinstance(function, Kernel)
    return function.loaded_for(examples)


def machine_code(function: Callable[..., Any], *examples: object) -> Callable[..., Any]:
    """As `compile_for`, and return what Python can call without the choice of a signature."""
    return compile_for(function, *examples).call


def _fits(example: object, annotation: Any) -> bool:
    """False if the annotation names a number, a bundle or a record, and `example` is not that."""
    if annotation in (int, float) or (isinstance(annotation, type) and issubclass(annotation, Bundle)):
        return signature_of([example]) == describe(annotation)
    if isinstance(annotation, type) and issubclass(annotation, Record):
        # By size, since a user's controller gives its own names to some fields.
        return isinstance(example, np.void) and example.itemsize == annotation.dtype.itemsize
    return True


def hook_address(function: Callable[..., int], *examples: object) -> int:
    """As `compile_for`, and return the address for `call_hook`. The examples must fit the annotations."""
    signature = inspect.signature(function)
    for name, example in signature.bind(*examples).arguments.items():
        if not _fits(example, annotation := signature.parameters[name].annotation):
            kind = signature_of([example]).partition("(")[0]
            raise TypeError(f"the hook {function.__name__} takes {name} as {annotation.__name__}, not {kind}")
    loaded = compile_for(function, *examples)
    if loaded.result != "int64":
        raise TypeError(f"a hook must return a 64-bit integer, not {loaded.result}")
    return loaded.address


@Instruction
def call_hook(address: int, arguments: tuple[Any, ...]) -> Any:
    """In a kernel: `call_hook(address, (a, b))`. An address has no type, so nothing checks this call.

    Where the hook takes a Bundle, the caller may pass that bundle's `address` instead.
    """
