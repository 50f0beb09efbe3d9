"""Each shortcut through Numba still takes effect. Without one, most results would only come slower."""

import math

import numpy as np
import pytest
from numba.core.errors import NumbaError

from netzoom.compiled import Bundle, Column, Int, Part, cold_kernel, inline_kernel, kernel
from netzoom.compiled.compiler.program import optimised_module
from netzoom.compiled.processors import own_processor
from netzoom.compiled.sources import USES_STOCK_PIPELINE
from tests.compiled.programs import run_program

own_pipeline = pytest.mark.skipif(USES_STOCK_PIPELINE, reason="the shortcuts are switched off")

PROGRAM = """
import sys
import numpy as np
from netzoom.compiled import kernel

@kernel
def basic(values, power):
    return min(int(values[0] ** power), 90) + np.floor(values[0] ** 2)

@kernel
def rare(values):
    return values.sum()

for call in (lambda: basic(np.array([2.5]), 3), lambda: rare(np.array([1, 2]))):
    print(call(), "numba.np.polynomial" in sys.modules)
"""
LARGE = np.zeros(200_000)


def double(x):
    return 2 * x


def bulky(x):
    """Too long for LLVM to inline twice of its own accord."""
    x = math.sin(math.cos(math.sin(math.cos(math.sin(math.cos(math.sin(math.cos(x))))))))
    x = math.tan(math.exp(math.tan(math.exp(math.tan(math.exp(math.tan(math.exp(x))))))))
    x = math.erf(math.erfc(math.erf(math.erfc(math.erf(math.erfc(math.erf(math.erfc(x))))))))
    x = math.tanh(math.sinh(math.tanh(math.sinh(math.tanh(math.sinh(math.tanh(math.sinh(x))))))))
    return math.atan(math.cosh(math.atan(math.cosh(math.atan(math.cosh(math.atan(math.cosh(x))))))))


def calling_twice(callee):
    def twice(x):
        return callee(callee(x))

    return twice


def functions_of(function, *examples):
    """What is left after optimisation, by the name in Python."""
    module, _, _ = optimised_module(kernel(function), examples, own_processor().target_machine())
    return {function.name.partition(".")[0]: function for function in module.functions}


@own_pipeline
@pytest.mark.parametrize(
    ("decorator", "function", "is_apart"),
    [
        (kernel, double, False),
        (cold_kernel, double, True),
        (kernel, bulky, True),
        (inline_kernel, bulky, False),
    ],
)
def test_a_callee_is_inlined_as_its_decorator_says(decorator, function, is_apart):
    assert (function.__name__ in functions_of(calling_twice(decorator(function)), 1.0)) == is_apart


@own_pipeline
def test_narrow_integers_and_constants_share_one_compilation_of_a_callee():
    callee = cold_kernel(double)

    def caller(narrow, wide):
        return callee(narrow[0]) + callee(7) + callee(wide)

    module, _, _ = optimised_module(
        kernel(caller), (np.ones(1, np.int8), 1), own_processor().target_machine()
    )
    assert sum(function.name.startswith("double") for function in module.functions) == 1


class Inner(Bundle):
    values = Column(np.int64)
    count = Int()


class Outer(Bundle):
    inner = Part(Inner)


@own_pipeline
def test_parts_and_columns_are_loaded_once_and_numbers_after_every_write():
    def alternate(outer):
        outer.inner.values[0] = outer.inner.count + len(outer.inner.values)
        outer.inner.values[1] = outer.inner.count + len(outer.inner.values)

    code = str(functions_of(alternate, Outer())["alternate"])
    loads = [line for line in code.splitlines() if " = load " in line]
    # The part, the column's address and its length; then the count twice.
    assert sorted("!invariant.load" in line for line in loads) == [False, False, True, True, True]


def test_a_kernel_cannot_allocate():
    def allocate(count):
        return np.empty(count)

    with pytest.raises(NumbaError, match="empty"):
        kernel(allocate)(1)


def test_code_that_would_hold_an_address_is_refused_as_it_could_not_be_cached():
    def look_up(index):
        return LARGE[index]

    with pytest.raises(TypeError, match="address of this process"):
        kernel(look_up)(0)


def test_a_fault_in_a_kernel_is_explained_with_its_line():
    def misspelt(inner):
        return inner.cuont

    with pytest.raises(NumbaError, match=r"(?s)cuont.*test_compiler.py\", line"):
        kernel(misspelt)(Inner())


def test_numba_imports_its_rarer_operations_only_when_a_kernel_needs_them_or_the_switch_is_on(tmp_path):
    assert run_program(tmp_path, PROGRAM).stdout.split() == ["21.0", "False", "3", "True"]
    stock = run_program(tmp_path, PROGRAM, NETZOOM_STOCK_PIPELINE="1")
    assert stock.stdout.split() == ["21.0", "True", "3", "True"]
