"""The decorators that compile a function, lazily and without the GIL."""

import functools
import threading
from collections.abc import Callable, Hashable, Sequence
from typing import Any, TypeVar, cast

from netzoom.compiled import cache
from netzoom.compiled.loading import Loaded, load
from netzoom.compiled.processors import own_processor
from netzoom.compiled.signatures import describe, kind_of, passed_as
from netzoom.compiled.sources import KernelSource

F = TypeVar("F", bound=Callable[..., Any])

_LOADING = threading.RLock()


class Kernel(KernelSource):
    """A function that both Python and other kernels can call."""

    def __init__(self, function: Callable[..., Any], **options: Any) -> None:
        super().__init__(function, **options)
        functools.update_wrapper(self, function, updated=())
        self._by_kinds: dict[tuple[Hashable, ...], Loaded] = {}
        self._by_signature: dict[str, Loaded] = {}

    def __call__(self, *arguments: Any) -> Any:
        loaded = self._by_kinds.get(tuple(map(kind_of, arguments))) or self.loaded_for(arguments)
        return loaded.call(*arguments)

    def loaded_for(self, examples: Sequence[object]) -> Loaded:
        kinds = tuple(map(kind_of, examples))
        signature = ", ".join(describe(passed_as(kind)) for kind in kinds)
        with _LOADING:
            if signature not in self._by_signature:
                self._by_signature[signature] = self._load(signature, examples)
            loaded = self._by_kinds[kinds] = self._by_signature[signature]
        return loaded

    def _load(self, signature: str, examples: Sequence[object]) -> Loaded:
        name, identity = self.function.__name__.strip("<>"), self.identity()
        key = f"{identity} {signature}"
        if not (code := identity and cache.find(name, key)):
            from netzoom.compiled.compiler.program import compile_kernel

            code = compile_kernel(self, examples, own_processor())
            if identity:
                cache.keep(name, key, code)
        return load(code, name)


def kernel(function: F) -> F:
    """Compile a function that allocates nothing. Pass its arguments by position."""
    return cast(F, Kernel(function))


def inline_kernel(function: F) -> F:
    """As `kernel`, and always merged into its callers."""
    return cast(F, Kernel(function, inlining="alwaysinline"))


def cold_kernel(function: F) -> F:
    """As `kernel`, and never merged into its callers, so that a rare case keeps out of a hot loop."""
    return cast(F, Kernel(function, inlining="noinline"))
