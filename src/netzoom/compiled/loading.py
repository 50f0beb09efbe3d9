"""Puts machine code into this process. It takes two small extension modules from Numba, and no more."""

import ctypes
import functools
import importlib.machinery
import importlib.util
import sys
from collections.abc import Callable
from typing import Any, NamedTuple

import llvmlite.binding as llvm

from netzoom.compiled.processors import Processor
from netzoom.compiled.sources import numba_folder

WRAPPER, ENVIRONMENT = "netzoom.wrapper", "netzoom.environment"


class MachineCode(NamedTuple):
    object_file: bytes
    symbol: str
    result: str
    """Numba's name for the type that it returns."""
    needs: list[str]
    """The symbols that it takes from outside."""
    constants: list[Any]


class Loaded(NamedTuple):
    call: Callable[..., Any]
    address: int
    """For calls from other kernels. It is good while `call` lives."""
    result: str


@functools.cache
def _extension(name: str) -> Any:
    """Importing it in the usual way would import all of Numba."""
    if module := sys.modules.get(full_name := f"numba.{name}"):
        return module
    spec: Any = importlib.machinery.PathFinder.find_spec(full_name, [str(numba_folder())])
    spec.loader.exec_module(module := importlib.util.module_from_spec(spec))
    sys.modules.pop(full_name, None)  # or Numba, if it is imported after all, would lack it as an attribute
    return module


def _provide(symbol: str) -> None:
    """LLVM would end the process over a symbol that it cannot find."""
    if symbol.startswith("numba_"):
        llvm.add_symbol(symbol, _extension("_helperlib").c_helpers[symbol.removeprefix("numba_")])
    if not llvm.address_of_symbol(symbol):
        raise RuntimeError(f"a kernel needs {symbol}, which this process does not have")


def _any_machine() -> Any:
    """An engine wants one of its own, though it compiles nothing. The plainest is the quickest to make."""
    return Processor(llvm.get_process_triple(), "", "").target_machine()


def load(code: MachineCode, name: str) -> Loaded:
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), _any_machine())
    for symbol in code.needs:
        _provide(symbol)
    engine.add_object_file(llvm.ObjectFileRef.from_data(code.object_file))
    engine.finalize_object()
    functions = _extension("_dynfunc")
    environment = functions.Environment({})
    environment.consts.extend(code.constants)
    ctypes.c_void_p.from_address(engine.get_global_value_address(ENVIRONMENT)).value = id(environment)
    wrapper = engine.get_function_address(WRAPPER)
    call = functions.make_function(sys.modules[__name__], name, "", wrapper, environment, (engine,))
    return Loaded(call, engine.get_function_address(code.symbol), code.result)
