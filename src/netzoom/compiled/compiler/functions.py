"""A kernel for one set of types, as LLVM's code that is not yet optimised."""

import ast
import functools
import itertools
import logging
from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import Any

import llvmlite.binding as llvm
from llvmlite import ir
from numba import types
from numba.core import callconv, cgutils, compiler, targetconfig
from numba.core.registry import cpu_target

from netzoom.compiled.compiler import calls, stock
from netzoom.compiled.compiler.operations import Unsupported, Value
from netzoom.compiled.compiler.translation import Translation, Widened
from netzoom.compiled.sources import USES_STOCK_PIPELINE, KernelSource, source_text

_FLAGS = cpu_target.options.parse_as_flags(compiler.Flags(), stock.OPTIONS)


@dataclass(eq=False)
class Function:
    name: str
    result: Any = None
    may_fail: bool = True
    module: Any = None
    """None if Numba's own pipeline made it. Its code is then in `libraries`."""
    callees: list["Function"] = field(default_factory=list)
    libraries: list[Any] = field(default_factory=list)

    def add_linking_library(self, library: Any) -> None:
        """Numba calls this for an operation that it has compiled apart."""
        self.libraries.append(library)


_serial_numbers = itertools.count()
_made: dict[tuple[KernelSource, tuple[Any, ...]], Function | None] = {}
"""None while the function is being translated."""


@functools.cache
def target_context() -> Any:
    return compiler._make_subtarget(cpu_target.target_context, _FLAGS)


@functools.cache
def _definitions(file: str) -> dict[tuple[str, int], ast.FunctionDef]:
    """By name, and by the line that a code object calls its first."""
    found, pending = {}, list(ast.parse(source_text(file)).body)
    while pending:
        node = pending.pop()
        if isinstance(node, ast.FunctionDef):
            found[node.name, (node.decorator_list[0] if node.decorator_list else node).lineno] = node
        pending += getattr(node, "body", ())
    return found


def _translate(
    kernel: KernelSource, kinds: tuple[Any, ...], name: str, loop_types: dict[Hashable, Any]
) -> Function:
    context, code, made = target_context(), kernel.function.__code__, Function(name)

    def call_kernel(builder: Any, other: KernelSource, arguments: list[Value]) -> Value:
        passed = tuple(calls.widened(value.type) for value in arguments)
        made.callees.append(callee := function_for(other, passed))
        if isinstance(callee.result, types.Optional):
            raise Unsupported("a result that may be None")
        signature = context.call_conv.get_function_type(callee.result, passed)
        declared = cgutils.get_or_insert_function(builder.module, signature, callee.name)
        code = calls.call(context, builder, declared, callee.result, arguments, callee.may_fail)
        return Value(callee.result, code)

    module = context.create_module(name)
    target = ir.Function(module, context.call_conv.get_function_type(types.none, kinds), name)
    context.call_conv.decorate_function(target, code.co_varnames[: len(kinds)], kinds)
    if kernel.inlining:
        target.attributes.add(kernel.inlining)
    definition = _definitions(code.co_filename)[code.co_name, code.co_firstlineno]
    with context.push_code_library(made), targetconfig.ConfigStack().enter(_FLAGS.copy()):
        made.result = Translation(context, kernel.function, target, call_kernel, loop_types).run(
            definition, kinds
        )
    returns = [block.terminator for block in target.blocks if isinstance(block.terminator, ir.Ret)]
    made.may_fail = any(end.return_value is not callconv.RETCODE_OK for end in returns)
    made.module = parsed(module)
    return made


def parsed(module: ir.Module) -> Any:
    result = llvm.parse_assembly(cgutils.normalize_ir_text(str(module)))
    result.verify()
    return result


def _translated(kernel: KernelSource, kinds: tuple[Any, ...]) -> Function | None:
    name = f"{kernel.function.__name__}.{next(_serial_numbers)}"
    loop_types: dict[Hashable, Any] = {}
    while True:
        try:
            return _translate(kernel, kinds, name, loop_types)
        except Widened:
            continue
        except Exception as error:  # if the kernel is at fault, Numba's pipeline will say where
            logging.getLogger(__name__).debug("%s is left to Numba's pipeline: %r", name, error)
            return None


def _from_stock(kernel: KernelSource, kinds: tuple[Any, ...]) -> Function:
    result = stock.compile_result(kernel, kinds)
    kind = types.unliteral(result.signature.return_type)
    return Function(result.fndesc.llvm_func_name, kind, libraries=[result.library])


def function_for(kernel: KernelSource, kinds: tuple[Any, ...]) -> Function:
    if (key := (kernel, kinds)) in _made:
        if (made := _made[key]) is None:
            raise Unsupported("recursion")
        return made
    _made[key] = made = None
    try:
        if kernel.has_text and not USES_STOCK_PIPELINE:
            made = _translated(kernel, kinds)
        _made[key] = made = made or _from_stock(kernel, kinds)
    except BaseException:
        del _made[key]
        raise
    return made
