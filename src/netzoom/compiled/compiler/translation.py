"""Translates a function's syntax tree into LLVM's code, in one pass.

It stands in for Numba's thirty passes over the bytecode, which are most of the time that Numba takes.
Only the flow of control is decided here: see `operations`. What it does not know raises `Unsupported`.
"""

import ast
import builtins
import math
import operator
from collections.abc import Callable, Hashable, Sequence
from types import ModuleType
from typing import Any, NamedTuple

from llvmlite import ir
from numba import types

from netzoom.compiled.compiler import calls
from netzoom.compiled.compiler.merges import Edge, Merge, Merges, Scope
from netzoom.compiled.compiler.operations import MOST_SQUARED, Operations, Unsupported, Value
from netzoom.compiled.sources import KernelSource

_OPERATORS: dict[type, Any] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.FloorDiv: operator.floordiv,
    ast.Mod: operator.mod,
    ast.Pow: operator.pow,
    ast.LShift: operator.lshift,
    ast.RShift: operator.rshift,
    ast.BitAnd: operator.and_,
    ast.BitOr: operator.or_,
    ast.BitXor: operator.xor,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
    ast.Invert: operator.invert,
    ast.Not: operator.not_,
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
}
_NOT_GLOBAL = object()

CallKernel = Callable[[Any, KernelSource, list[Value]], Value]
"""Writes a call of another kernel with the given builder."""


def _power(base: float, exponent: int) -> float:
    """Numba's own loop, which it would put through all its passes."""
    left, result = abs(exponent), 1.0
    if left > MOST_SQUARED:
        return math.pow(base, float(exponent))
    while left:
        if left & 1:
            result *= base
        left, base = left >> 1, base * base
    return 1.0 / result if exponent < 0 else result


_POWER = KernelSource(_power)


class Widened(Exception):
    """A loop has widened a variable's type, so the translation must start again."""


class _Loop(NamedTuple):
    head: Any
    end: Any
    repeats: list[Edge]
    exits: list[Edge]


def _folded(node: ast.expr) -> Any:
    """The number that Python makes of an expression of literals before Numba would see it, or None."""
    match node:
        case ast.Constant(int() | float() as number):
            return number
        case ast.UnaryOp(op, operand) if (number := _folded(operand)) is not None:
            return _OPERATORS[type(op)](number)
        case ast.BinOp(left, op, right) if (b := _folded(right)) is not None and (
            a := _folded(left)
        ) is not None:
            return _OPERATORS[type(op)](a, b)
    return None


class Translation:
    def __init__(
        self,
        context: Any,
        function: Callable[..., Any],
        target: ir.Function,
        call_kernel: CallKernel,
        loop_types: dict[Hashable, Any],
    ) -> None:
        self._context, self._function, self._call_kernel = context, function, call_kernel
        code = function.__code__
        self._locals = {*code.co_varnames, *code.co_cellvars}
        self._cells = dict(zip(code.co_freevars, function.__closure__ or ()))
        self._builder = ir.IRBuilder(target.append_basic_block())
        self._do = Operations(context, self._builder)
        self._merges = Merges(self._do, self._builder, loop_types)
        self._scope: Scope = {}
        self._loops: list[_Loop] = []
        self._returned: list[tuple[Any, Any]] = []
        self._end = self._block()

    def run(self, definition: ast.FunctionDef, kinds: Sequence[Any]) -> Any:
        """Fill in the target, and return the type of its result."""
        builder, names = self._builder, [argument.arg for argument in definition.args.args]
        if len(names) != len(kinds) or definition.args.vararg or definition.args.kwonlyargs:
            raise Unsupported("parameters that are not given by position")
        codes = self._context.call_conv.decode_arguments(builder, kinds, builder.function)
        self._scope = dict(zip(names, map(Value, kinds, codes)))
        builder.branch(start := self._block())  # the first block is left to the stack's slots
        builder.position_at_end(start)
        self._statements([*definition.body, ast.Return()])
        builder.position_at_end(self._end)
        result = self._merges.read(Merge(self._end, self._returned))
        if not self._merges.close_loops():
            raise Widened
        if result is None:
            raise Unsupported("a function that never returns")
        calls.finish(self._context, builder, result)
        return result.type

    def _block(self) -> Any:
        return self._builder.append_basic_block()

    def _jump(self, block: Any, edges: list[Edge]) -> None:
        if not self._builder.block.is_terminated:
            edges.append((self._builder.block, self._scope))
            self._builder.branch(block)

    def _enter(self, block: Any, scope: Scope) -> None:
        self._builder.position_at_end(block)
        self._scope = dict(scope)

    def _meet(self, block: Any, edges: list[Edge]) -> None:
        self._enter(block, self._merges.join(block, edges))
        if not edges:
            self._builder.unreachable()

    def _statements(self, nodes: Sequence[ast.stmt]) -> None:
        for node in nodes:
            if not self._builder.block.is_terminated:
                self._statement(node)

    def _statement(self, node: ast.stmt) -> None:
        match node:
            case ast.Assign([ast.Tuple(targets)], ast.Tuple(values)) if len(targets) == len(values):
                for target, value in zip(targets, self._values(values)):
                    self._assign(target, value)
            case ast.Assign(targets, source):
                value = self._value(source)
                for target in targets:
                    self._assign(target, value)
            case ast.AnnAssign(target, _, ast.expr() as source):
                self._assign(target, self._value(source))
            case ast.AugAssign(target, op, source):
                get, put = self._place(target)
                if not self._do.is_number(old := get()):
                    raise Unsupported(f"changing {old.type} in place")
                put(self._binary(op, old, self._value(source)))
            case ast.Expr(ast.Constant()) | ast.Pass():
                pass
            case ast.Expr(source):
                self._value(source)
            case ast.If():
                self._if(node)
            case ast.While() | ast.For():
                self._loop(node)
            case ast.Break():
                self._jump(self._loops[-1].end, self._loops[-1].exits)
            case ast.Continue():
                self._jump(self._loops[-1].head, self._loops[-1].repeats)
            case ast.Return(source):
                self._deliver(self._value(source or ast.Constant(None)), self._end, self._returned)
            case _:
                raise Unsupported(f"{type(node).__name__} in line {node.lineno}")

    def _if(self, node: ast.If) -> None:
        scope, then, otherwise, end = self._scope, self._block(), self._block(), self._block()
        edges: list[Edge] = []
        self._branch(node.test, then, otherwise)
        for block, body in ((then, node.body), (otherwise, node.orelse)):
            self._enter(block, scope)
            self._statements(body)
            self._jump(end, edges)
        self._meet(end, edges)

    def _loop(self, node: ast.While | ast.For) -> None:
        if isinstance(node, ast.For):
            iterator = self._do.call("getiter", self._value(node.iter))
        loop, body = _Loop(self._block(), self._block(), [], []), self._block()
        names = (name for name in ast.walk(node) if isinstance(name, ast.Name))
        assigned = dict.fromkeys(name.id for name in names if isinstance(name.ctx, ast.Store))
        carried = self._merges.enter_loop(node, loop.head, (self._builder.block, self._scope), assigned)
        scope: Scope = {**self._scope, **carried}
        self._builder.branch(loop.head)
        self._enter(loop.head, scope)
        exhausted = None
        if isinstance(node, ast.For):
            item, is_valid = self._do.next_item(iterator)
            self._builder.cbranch(is_valid, body, exhausted := self._block())
        elif _folded(node.test):
            self._builder.branch(body)
        else:
            self._branch(node.test, body, exhausted := self._block())
        self._enter(body, scope)
        if isinstance(node, ast.For):
            self._assign(node.target, item)
        self._loops.append(loop)
        self._statements(node.body)
        self._jump(loop.head, self._loops.pop().repeats)
        for name, merge in carried.items():
            merge.from_loop = [(block, variables[name]) for block, variables in loop.repeats]
        if exhausted:
            self._enter(exhausted, scope)
            self._statements(node.orelse)
            self._jump(loop.end, loop.exits)
        self._meet(loop.end, loop.exits)

    def _branch(self, test: ast.expr, if_true: Any, if_false: Any) -> None:
        match test:
            case ast.UnaryOp(ast.Not(), operand):
                self._branch(operand, if_false, if_true)
            case ast.BoolOp(op, [*operands, last]):
                for operand in operands:
                    rest = self._block()
                    self._branch(operand, *((rest, if_false) if isinstance(op, ast.And) else (if_true, rest)))
                    self._builder.position_at_end(rest)
                self._branch(last, if_true, if_false)
            case ast.IfExp(condition, first, second):
                blocks = self._block(), self._block()
                self._branch(condition, *blocks)
                for block, operand in zip(blocks, (first, second)):
                    self._builder.position_at_end(block)
                    self._branch(operand, if_true, if_false)
            case _:
                self._builder.cbranch(self._do.truth(self._value(test)), if_true, if_false)

    def _assign(self, target: ast.expr, value: Value) -> None:
        if not isinstance(target, ast.Tuple):
            self._place(target)[1](value)
            return
        for part, item in zip(target.elts, self._do.unpack(value), strict=True):
            self._assign(part, item)

    def _place(self, node: ast.expr) -> tuple[Callable[[], Value], Callable[[Value], Any]]:
        """How to read and to write a variable, a field or an item."""
        do = self._do
        match node:
            case ast.Name(name):
                return lambda: self._variable(name), lambda value: self._scope.__setitem__(name, value)
            case ast.Attribute(source, name):
                owner = self._value(source)
                return lambda: do.attribute(owner, name), lambda value: do.set_attribute(owner, name, value)
            case ast.Subscript(source, position):
                owner, index = self._values([source, position])
                return lambda: do.item(owner, index), lambda value: do.call(
                    operator.setitem, owner, index, value
                )
        raise Unsupported(f"{type(node).__name__} in line {node.lineno}")

    def _variable(self, name: str) -> Value:
        if value := self._merges.read(self._scope.get(name)):
            return value
        if not self._merges.close_loops():
            raise Widened  # a loop has given it its first value
        raise Unsupported(f"{name} is read before it is assigned")

    def _global(self, node: ast.expr) -> Any:
        match node:
            case ast.Name(name) if name in self._cells:
                return self._cells[name].cell_contents
            case ast.Name(name) if name not in self._locals:
                names = self._function.__globals__
                return names[name] if name in names else getattr(builtins, name)
            case ast.Attribute(source, name) if isinstance(module := self._global(source), ModuleType):
                return getattr(module, name)
        return _NOT_GLOBAL

    def _values(self, nodes: Sequence[ast.expr]) -> list[Value]:
        return [self._value(node) for node in nodes]

    def _value(self, node: ast.expr) -> Value:
        if (number := _folded(node)) is not None:
            return self._do.constant(number)
        match node:
            case ast.Name() | ast.Attribute() | ast.Subscript():
                found = self._global(node)
                return self._place(node)[0]() if found is _NOT_GLOBAL else self._do.constant(found)
            case ast.BinOp(left, op, right):
                return self._binary(op, *self._values([left, right]))
            case ast.UnaryOp(op, operand):
                return self._do.call(_OPERATORS[type(op)], self._value(operand))
            case ast.Call(function, arguments, []):
                return self._call(function, arguments)
            case ast.Compare(left, [ast.In() | ast.NotIn() as op], [ast.Tuple([_, *_] as choices)]):
                item, *others = self._values([left, *choices])
                found = self._do.constant(False)
                for other in others:
                    found = self._do.call(operator.or_, found, self._do.call(operator.eq, item, other))
                return found if isinstance(op, ast.In) else self._do.call(operator.not_, found)
            case ast.Compare():
                return self._compare(node)
            case ast.BoolOp(op, operands):
                steps = [lambda operand=operand: self._value(operand) for operand in operands]
                return self._short_circuit(steps, goes_on_if=isinstance(op, ast.And))
            case ast.IfExp():
                return self._choose(node)
            case ast.Tuple(items):
                return self._do.pack(self._values(items))
            case ast.Slice(lower, upper, step):
                bounds = [lower or ast.Constant(None), upper or ast.Constant(None), *([step] if step else [])]
                return self._do.call(slice, *self._values(bounds))
            case ast.Constant(None):
                return Value(types.none, self._context.get_dummy_value())
        raise Unsupported(f"{type(node).__name__} in line {node.lineno}")

    def _binary(self, op: ast.operator, left: Value, right: Value) -> Value:
        is_counted = right.integer is None or right.integer < 0
        if (
            isinstance(op, ast.Pow)
            and is_counted
            and left.type is types.float64
            and right.type in types.signed_domain
        ):
            return self._call_kernel(self._builder, _POWER, [left, right])
        return self._do.call(_OPERATORS[type(op)], left, right)

    def _call(self, node: ast.expr, arguments: Sequence[ast.expr]) -> Value:
        function = self._global(node)
        if isinstance(function, KernelSource):
            return self._call_kernel(self._builder, function, self._values(arguments))
        if function is not _NOT_GLOBAL:
            return self._do.call(function, *self._values(arguments))
        method = self._value(node)
        receiver = (
            Value(method.type.this, method.code) if isinstance(method.type, types.BoundFunction) else None
        )
        return self._do.call(method.type, *self._values(arguments), receiver=receiver)

    def _compare(self, node: ast.Compare) -> Value:
        operands = [self._value(node.left)]

        def step(op: ast.cmpop, right: ast.expr) -> Value:
            operands.append(self._value(right))
            return self._do.call(_OPERATORS[type(op)], *operands[-2:])

        steps = [lambda link=link: step(*link) for link in zip(node.ops, node.comparators)]
        return self._short_circuit(steps, goes_on_if=True)

    def _short_circuit(self, steps: Sequence[Callable[..., Value]], goes_on_if: bool) -> Value:
        if len(steps) == 1:
            return steps[0]()
        end = self._block()
        incoming: list[tuple[Any, Any]] = []
        for step in steps[:-1]:
            value, rest = step(), self._block()
            truth = self._do.truth(value)
            incoming.append((self._builder.block, value))
            self._builder.cbranch(truth, *((rest, end) if goes_on_if else (end, rest)))
            self._builder.position_at_end(rest)
        self._deliver(steps[-1](), end, incoming)
        return self._one_of(end, incoming)

    def _choose(self, node: ast.IfExp) -> Value:
        then, otherwise, end = self._block(), self._block(), self._block()
        incoming: list[tuple[Any, Any]] = []
        self._branch(node.test, then, otherwise)
        for block, operand in ((then, node.body), (otherwise, node.orelse)):
            self._builder.position_at_end(block)
            self._deliver(self._value(operand), end, incoming)
        return self._one_of(end, incoming)

    def _deliver(self, value: Value, block: Any, incoming: list[tuple[Any, Any]]) -> None:
        incoming.append((self._builder.block, value))
        self._builder.branch(block)

    def _one_of(self, block: Any, incoming: list[tuple[Any, Any]]) -> Value:
        self._builder.position_at_end(block)
        value = self._merges.read(Merge(block, incoming))
        assert value is not None
        return value
