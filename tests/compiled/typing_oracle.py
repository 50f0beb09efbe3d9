"""Sets the types in a translated function beside those that Numba infers from its bytecode.

python -m tests.compiled.typing_oracle    # for every kernel, in about half a minute
"""

import operator
import sys
from unittest import mock

from numba import typeof, types
from numba.core import compiler, ir, typed_passes, typing
from numba.core.registry import cpu_target

import netzoom
from netzoom.compiled.ahead import all_modules, declared_arguments, entry_kernels
from netzoom.compiled.compiler import functions, operations, registries, translation
from netzoom.compiled.compiler.calls import widened
from netzoom.compiled.sources import KernelSource

# What the translation writes for `in`, `not` and powers is not what Numba's bytecode holds.
_COMPARED = set(translation._OPERATORS.values()) - {operator.not_, operator.eq, operator.or_, operator.pow}


def _plain(kind):
    kind = types.unliteral(kind)
    return types.BaseTuple.from_types(list(map(_plain, kind))) if isinstance(kind, types.BaseTuple) else kind


class _Callee(types.Callable, types.Dummy):
    """Answers from the translation, so that each function is judged by itself."""

    def __init__(self, source):
        self.source = source
        super().__init__(f"callee {id(source)}")

    def get_call_type(self, context, arguments, keywords):
        kinds = tuple(widened(_plain(kind)) for kind in arguments)
        return typing.signature(functions.function_for(self.source, kinds).result, *kinds)

    def get_call_signatures(self):
        return (), True

    def get_impl_key(self, signature):
        return self


def _by_numba(source, kinds):
    context = cpu_target.typing_context
    state = compiler.Compiler(
        context, cpu_target.target_context, None, kinds, None, functions._FLAGS, {}
    ).state
    state.func_id = compiler.bytecode.FunctionIdentity.from_function(source.function)
    compiler.ExtractByteCode().run_pass(state)
    passes = compiler.DefaultPassBuilder.define_untyped_pipeline(state)
    passes.add_pass(typed_passes.NopythonTypeInference)
    passes.finalize()
    usual = context.resolve_value_type

    def value_type(value):
        return _Callee(value) if isinstance(value, KernelSource) else usual(value)

    with (
        mock.patch.object(context, "resolve_value_type", value_type),
        mock.patch.object(
            context, "resolve_module_constants", lambda m, name: value_type(getattr(m.pymod, name))
        ),
    ):
        passes.run(state)
    found = {("return", _plain(state.return_type))}
    for node, signature in state.calltypes.items():
        if isinstance(node, ir.Expr) and node.op in ("binop", "inplace_binop", "unary"):
            function = node.immutable_fn if node.op == "inplace_binop" else node.fn
            if function in _COMPARED:
                found.add((function.__name__, *map(_plain, signature.args)))
    return found


def _by_translation(source, kinds):
    found, usual = set(), operations._function

    def recording(context, function, given):
        signature, emit = usual(context, function, given)
        if function in _COMPARED:
            found.add((function.__name__, *signature.args))
        return signature, emit

    loop_types = {}
    while True:
        found.clear()
        try:
            with mock.patch.object(operations, "_function", recording):
                return {("return", functions._translate(source, kinds, "again", loop_types).result), *found}
        except translation.Widened:
            continue


def differences(source, kinds):
    """The results and the operators with their operands' types that only one of the two has."""
    return sorted(map(str, _by_numba(source, kinds) ^ _by_translation(source, kinds)))


if __name__ == "__main__":
    with registries.basic_operations():
        for entry in entry_kernels(all_modules(netzoom)):
            functions.function_for(
                entry, tuple(widened(typeof(value)) for value in declared_arguments(entry))
            )
    faults = []
    for (source, kinds), made in list(functions._made.items()):
        name = f"{source.function.__module__}.{source.function.__name__}"
        if not made.module:
            print(f"{name} is left to Numba's slower pipeline")
        elif found := differences(source, kinds):
            faults.append(f"{name}: {found}")
    sys.exit("\n".join(faults) or 0)
