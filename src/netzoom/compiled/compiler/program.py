"""Links a kernel with all that it calls, optimises them once, and makes their machine code."""

import functools
import logging
from collections.abc import Sequence
from types import SimpleNamespace
from typing import Any

import llvmlite.binding as llvm
import numba
from llvmlite import ir
from numba.core import callwrapper, compiler_lock
from numba.core.environment import Environment

from netzoom.compiled.compiler import bundle_type, instructions  # noqa: F401 - they register their types
from netzoom.compiled.compiler.calls import widened
from netzoom.compiled.compiler.functions import Function, function_for, parsed, target_context
from netzoom.compiled.compiler.registries import basic_operations
from netzoom.compiled.loading import ENVIRONMENT, WRAPPER, MachineCode
from netzoom.compiled.processors import Processor
from netzoom.compiled.sources import KernelSource


@functools.cache
def _announce() -> None:
    logging.getLogger("netzoom").warning("Compiling for this machine; later runs start at once.")


def _wrapper(kernel: KernelSource, entry: Function, kinds: tuple[Any, ...], environment: Any) -> Any:
    """What Python calls: it unpacks the arguments, and lets go of the GIL."""
    context = target_context()
    module = context.create_module(WRAPPER)
    callee = ir.Function(module, context.call_conv.get_function_type(entry.result, kinds), entry.name)
    description = SimpleNamespace(
        llvm_cpython_wrapper_name=WRAPPER,
        env_name=ENVIRONMENT,
        qualname=kernel.function.__qualname__,
        argtypes=kinds,
        restype=entry.result,
    )
    callwrapper.PyCallWrapper(
        context, module, callee, description, environment, None, release_gil=True
    ).build()
    return parsed(module)


def _link(module: Any, entry: Function, is_users: bool) -> None:
    functions = [entry]
    for function in functions:
        functions += [callee for callee in dict.fromkeys(function.callees) if callee not in functions]
        if function.module:
            module.link_in(function.module, preserve=True)
    # Last, as only what is wanted by then is taken from them.
    for library in dict.fromkeys(library for function in functions for library in function.libraries):
        module.link_in(library._get_module_for_linking(), preserve=True)
    for symbol in (*module.functions, *module.global_variables):
        if symbol.name.startswith("numba.dynamic.globals") and not is_users:
            raise TypeError(
                "a kernel's code would hold an address of this process; pass large arrays as arguments"
            )
        if not symbol.is_declaration:
            symbol.linkage = "external" if symbol.name in (WRAPPER, ENVIRONMENT, entry.name) else "internal"


def optimised_module(
    kernel: KernelSource, examples: Sequence[object], machine: Any
) -> tuple[Any, Function, list[Any]]:
    """The module, the kernel in it, and the Python objects that its results are made with."""
    with basic_operations():
        kinds = tuple(widened(numba.typeof(example)) for example in examples)
        entry, environment = function_for(kernel, kinds), Environment({})
        module = _wrapper(kernel, entry, kinds, environment)
    _link(module, entry, kernel.is_users)
    tuning = llvm.create_pipeline_tuning_options(speed_level=3)
    tuning.loop_vectorization, tuning.slp_vectorization = True, False
    passes = llvm.create_pass_builder(machine, tuning)
    passes.getModulePassManager().run(module, passes)
    return module, entry, environment.consts


@compiler_lock.global_compiler_lock
def compile_kernel(kernel: KernelSource, examples: Sequence[object], processor: Processor) -> MachineCode:
    _announce()
    machine = processor.target_machine()
    module, entry, constants = optimised_module(kernel, examples, machine)
    symbols = (*module.functions, *module.global_variables)
    needs = [
        symbol.name for symbol in symbols if symbol.is_declaration and not symbol.name.startswith("llvm.")
    ]
    return MachineCode(machine.emit_object(module), entry.name, str(entry.result), needs, constants)
