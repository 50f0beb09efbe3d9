"""Numba's own pipeline, for users' functions and for kernels that are wrong or that `translation` leaves."""

from typing import Any

from numba import types
from numba.core.registry import CPUDispatcher
from numba.extending import typeof_impl

from netzoom.compiled.compiler.calls import widened
from netzoom.compiled.sources import KernelSource

# Reference counting on arrays halves the speed, so kernels run without Numba's runtime (_nrt).
OPTIONS = {
    "nopython": True,
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
    "no_cpython_wrapper": True,
    "_nrt": False,
}


class _Dispatcher(CPUDispatcher):
    def get_call_template(self, arguments: Any, keywords: Any) -> Any:
        return super().get_call_template(tuple(map(widened, arguments)), keywords)


def _dispatcher(kernel: KernelSource) -> Any:
    if kernel.dispatcher is None:
        options = OPTIONS | {"forceinline": kernel.inlining == "alwaysinline", "boundscheck": kernel.is_users}
        kernel.dispatcher = _Dispatcher(kernel.function, targetoptions=options)
    return kernel.dispatcher


@typeof_impl.register(KernelSource)
def _type_of_kernel(kernel: KernelSource, _: Any) -> Any:
    return types.Dispatcher(_dispatcher(kernel))


def compile_result(kernel: KernelSource, kinds: tuple[Any, ...]) -> Any:
    _dispatcher(kernel).compile(kinds)
    return _dispatcher(kernel).overloads[kinds]
