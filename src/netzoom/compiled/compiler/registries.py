"""Keeps Numba from importing all the operations that it knows, until a kernel needs more than the basic ones.

Linear algebra, text, random numbers and the like take as long to import as a small engine takes to compile.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from numba.core import event
from numba.core.registry import cpu_target
from numba.cpython import iterators, mathimpl, numbers, rangeobj, slicing, tupleobj  # noqa: F401
from numba.np import npyimpl

# Importing a module registers its operations.
_CONTEXT = cpu_target.target_context
_is_sparing = False


def _load() -> None:
    if not _is_sparing:
        type(_CONTEXT).load_additional_registries(_CONTEXT)
    for module in (mathimpl, npyimpl):
        _CONTEXT.install_registry(module.registry)


_CONTEXT.load_additional_registries = _load


def load_all_operations() -> None:
    global _is_sparing
    if _is_sparing:
        _is_sparing = False
        _CONTEXT.refresh()


class _BeforeNumbasPasses(event.Listener):
    def on_start(self, _: Any) -> None:
        load_all_operations()

    def on_end(self, _: Any) -> None:
        pass


@contextmanager
def basic_operations() -> Iterator[None]:
    """Under Numba's lock, so that a program's own use of Numba is not touched."""
    global _is_sparing
    _is_sparing = True
    try:
        _CONTEXT.refresh()
        with event.install_listener("numba:run_pass", _BeforeNumbasPasses()):
            yield
    finally:
        _is_sparing = False
