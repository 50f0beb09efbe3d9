"""The decorators that compile a function, lazily and without the GIL."""

import functools
import signal
import threading
from collections.abc import Callable, Hashable, Sequence
from contextlib import AbstractContextManager, nullcontext
from contextvars import ContextVar
from typing import Any, TypeVar, cast

from netzoom.compiled import cache
from netzoom.compiled.loading import Loaded, MachineCode, load
from netzoom.compiled.processors import Processor, usable_processors
from netzoom.compiled.signatures import kind_of, signature_of
from netzoom.compiled.sources import KernelSource

F = TypeVar("F", bound=Callable[..., Any])

before_compiling: ContextVar[Callable[[], None]] = ContextVar("before_compiling", default=lambda: None)
_LOADING = threading.RLock()


def _uninterrupted() -> AbstractContextManager[None]:
    """Ctrl-C amid Numba's imports leaves it broken. A notebook lives on; the command has its own handler."""
    from netzoom.support.signals import signals_deferred  # late, to keep it out of the cache's keys

    is_default = signal.getsignal(signal.SIGINT) is signal.default_int_handler
    return signals_deferred() if is_default else nullcontext()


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
        signature = signature_of(examples)
        with _LOADING:
            if signature not in self._by_signature:
                code = self.machine_code(examples, usable_processors())
                self._by_signature[signature] = load(code, self.function.__name__)
            loaded = self._by_kinds[kinds] = self._by_signature[signature]
        return loaded

    def cached_code(self, examples: Sequence[object], processors: list[Processor]) -> MachineCode | None:
        key = self._key(examples)
        return cache.find(self.function.__name__, key, processors) if key else None

    def machine_code(self, examples: Sequence[object], processors: list[Processor]) -> MachineCode:
        """From the cache for any of the processors, or else compiled for the first."""
        if not (code := self.cached_code(examples, processors)):
            before_compiling.get()()
            with _uninterrupted():
                from netzoom.compiled.compiler.program import compile_kernel

                code = compile_kernel(self, examples, processors[0])
                if key := self._key(examples):
                    cache.keep(self.function.__name__, key, processors[0], code)
        return code

    def _key(self, examples: Sequence[object]) -> str | None:
        return (identity := self.identity()) and f"{identity} {signature_of(examples)}"


def kernel(function: F) -> F:
    """Compile a function that allocates nothing. Pass its arguments by position."""
    return cast(F, Kernel(function))


def inline_kernel(function: F) -> F:
    """As `kernel`, and always merged into its callers."""
    return cast(F, Kernel(function, inlining="alwaysinline"))


def cold_kernel(function: F) -> F:
    """As `kernel`, and never merged into its callers, so that a rare case keeps out of a hot loop."""
    return cast(F, Kernel(function, inlining="noinline"))
