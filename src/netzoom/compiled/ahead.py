"""Finds the kernels that Python calls, and the arguments that their annotations declare."""

import ast
import contextlib
import importlib
import inspect
import itertools
import pkgutil
import sys
import typing
from collections.abc import Iterable, Iterator
from types import ModuleType
from typing import Annotated, Any

import numpy as np

from netzoom.compiled import Bundle, Record, Records, zeros
from netzoom.compiled.kernels import Kernel
from netzoom.compiled.processors import Processor, usable_processors


def _used_outside_kernels(node: ast.AST, module: ModuleType) -> Iterator[object]:
    match node:
        case ast.FunctionDef() if any(ast.unparse(name).endswith("kernel") for name in node.decorator_list):
            return
        case ast.Call(ast.Name("heap_kernels")):  # it hands its argument to other kernels
            return
        case ast.Name(name, ast.Load()):
            yield vars(module).get(name)
        case ast.Attribute(ast.Name(owner), name) if isinstance(vars(module).get(owner), ModuleType):
            yield vars(vars(module)[owner]).get(name)
    for child in ast.iter_child_nodes(node):
        yield from _used_outside_kernels(child, module)


def all_modules(package: ModuleType) -> Iterator[ModuleType]:
    for found in pkgutil.iter_modules(package.__path__, f"{package.__name__}."):
        if not found.name.endswith("__main__"):
            with contextlib.suppress(ModuleNotFoundError):  # it belongs to an extra that is not installed
                module = importlib.import_module(found.name)
                yield from all_modules(module) if found.ispkg else [module]


def entry_kernels(modules: Iterable[ModuleType]) -> list[Kernel]:
    """Those that the modules name outside their kernels: to call them, or to make hooks of them."""
    used = (_used_outside_kernels(ast.parse(inspect.getsource(module)), module) for module in modules)
    return list(dict.fromkeys(value for value in itertools.chain(*used) if isinstance(value, Kernel)))


def _example(annotation: Any) -> object:
    origin, arguments = typing.get_origin(annotation), typing.get_args(annotation)
    if annotation in (int, float, bool):
        return annotation()
    if origin is Annotated:
        return arguments[1]
    if origin is tuple:
        return tuple(map(_example, arguments))
    if origin is Records:
        return zeros(1, arguments[0])
    if origin is np.ndarray:
        shape, (scalar,) = typing.get_args(arguments[0]), typing.get_args(arguments[1])
        return np.zeros([1] * (len(shape) if set(shape) == {int} else 1), scalar)
    if isinstance(annotation, type) and issubclass(annotation, Record):
        return zeros(1, annotation)[0]
    if isinstance(annotation, type) and issubclass(annotation, Bundle):
        return annotation.__new__(annotation)
    raise TypeError(f"{annotation} does not say enough about a kernel's argument")


def declared_arguments(kernel: Kernel) -> list[object]:
    """An array has one dimension unless its shape is given. `Annotated[Any, example]` gives an example."""
    parameters = inspect.signature(kernel.function, eval_str=True).parameters
    return [_example(parameter.annotation) for parameter in parameters.values()]


def compile_ahead(kernel: Kernel, processors: list[Processor]) -> bool:
    """Return whether code for one of the processors is now on disk."""
    arguments = declared_arguments(kernel)
    kernel.machine_code(arguments, processors)
    return kernel.cached_code(arguments, processors) is not None


if __name__ == "__main__":
    for entry in entry_kernels(map(importlib.import_module, sys.argv[1:])):
        compile_ahead(entry, usable_processors())
