"""What a variable holds where paths meet: a phi node, of the type that Numba would give it.

A phi is made only when the variable is read, so one that is never read again may have types that clash.
The type at the head of a loop is first taken to be that on entry. If the loop widens it, the function is
translated again.
"""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass, field
from typing import Any, TypeAlias

from netzoom.compiled.compiler.operations import Operations, Value

Binding: TypeAlias = "Value | Merge | None"
"""None stands for a variable that has not been assigned."""
Scope: TypeAlias = dict[str, Binding]
Edge: TypeAlias = tuple[Any, Scope]
"""A block that ends in a jump, and the variables there."""


@dataclass(eq=False)
class Merge:
    block: Any
    incoming: list[tuple[Any, Binding]]
    loop_key: Hashable = None
    from_loop: list[tuple[Any, Binding]] = field(default_factory=list)
    is_read: bool = False
    value: Value | None = None


class Merges:
    def __init__(self, operations: Operations, builder: Any, loop_types: dict[Hashable, Any]) -> None:
        """`loop_types` holds what earlier translations of the function have learnt."""
        self._operations, self._builder, self._loop_types = operations, builder, loop_types
        self._unfinished: list[Merge] = []

    def join(self, block: Any, edges: list[Edge]) -> Scope:
        scope: Scope = {}
        for name in {name: None for _, variables in edges for name in variables}:
            incoming = [(source, variables.get(name)) for source, variables in edges]
            first = incoming[0][1]
            scope[name] = first if all(other is first for _, other in incoming) else Merge(block, incoming)
        return scope

    def enter_loop(self, loop: Hashable, head: Any, entry: Edge, assigned: Iterable[str]) -> dict[str, Merge]:
        source, variables = entry
        return {name: Merge(head, [(source, variables.get(name))], (loop, name)) for name in assigned}

    def read(self, binding: Binding) -> Value | None:
        if not isinstance(binding, Merge):
            return binding
        if not binding.is_read:
            binding.is_read = True
            incoming = self._read_all(binding.incoming)
            if binding.loop_key:
                self._unfinished.append(binding)
            if (kind := self._type_of(incoming, self._loop_types.get(binding.loop_key))) is not None:
                with self._builder.goto_block(binding.block):
                    self._builder.position_at_start(binding.block)
                    binding.value = Value(kind, self._builder.phi(self._operations.zero(kind).type))
                self._connect(binding.value, incoming)
        return binding.value

    def close_loops(self) -> bool:
        """Return False if a loop has widened a type."""
        has_held = True
        while self._unfinished:
            merge = self._unfinished.pop()
            incoming, assumed = self._read_all(merge.from_loop), merge.value and merge.value.type
            if (kind := self._type_of(incoming, assumed)) != assumed:
                self._loop_types[merge.loop_key], has_held = kind, False
            elif merge.value:
                self._connect(merge.value, incoming)
        return has_held

    def _read_all(self, incoming: list[tuple[Any, Binding]]) -> list[tuple[Any, Value | None]]:
        return [(source, self.read(binding)) for source, binding in incoming]

    def _type_of(self, incoming: list[tuple[Any, Value | None]], known: Any) -> Any:
        kinds = [value.type for _, value in incoming if value] + ([] if known is None else [known])
        return self._operations.common_type(kinds) if kinds else None

    def _connect(self, phi: Value, incoming: list[tuple[Any, Value | None]]) -> None:
        for source, value in incoming:
            with self._builder.goto_block(source):
                code = self._operations.cast(value, phi.type) if value else self._operations.zero(phi.type)
            phi.code.add_incoming(code, source)
