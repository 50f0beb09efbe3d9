"""Translated functions give what Python gives, in the types that Numba's own pipeline chooses."""

import itertools
import math

import numba
import numpy as np
import pytest

from netzoom.compiled import kernel
from netzoom.compiled.compiler.functions import function_for
from netzoom.compiled.sources import USES_STOCK_PIPELINE
from tests.compiled.typing_oracle import differences

NARROW = np.array([3, 2**31 - 1, 0, -4], np.int32)
STEPS = (5, 7, 11)


def widened_by_the_second_round(a, b):
    first = second = third = NARROW[0]
    for _ in range(a):
        first, second, third = second, third, third / 2
    return first + b


def retyped_on_a_straight_path(a, b):
    x = 2**60 + a
    low = x & 7
    x = x / 3
    return low, x > b


def clashing_where_never_read(a, b):
    if a:
        x = (a, b)
        total = x[-1]
    else:
        x = 1.5
        total = a
    return total


def first_assigned_in_a_loop(a, b):
    for i in range(abs(a) + 1):
        last = i * b
        if last > 4:
            break
    return i, last


def carried_from_the_round_before(a, b):
    total = 0
    for i in range(a):
        if i == 0:
            previous = b
        total += previous
        previous = total + 0.5
    return total


def leaving_loops(a, b):
    found = 0
    while a > 0:
        a -= 1
        for step in STEPS:
            if step == b + 5:
                continue
            if step > 3 * a + b > 6:
                break
            found += step
        else:
            found += 100
            continue
        found *= 2
    else:
        found -= 1
    while True:
        if found % 7 == 3:
            return found
        found += 1


def short_circuits(a, b):
    safe = 0 <= a < 4 and NARROW[a] > 0
    if not (a and b) or (a > b if a > 2 else a in (1, -1)):
        a += 10
    return safe, a or b, a and 2.5, b not in (0, 2), not b, STEPS[b % 3]


def arithmetic(a, b):
    x = a + 0.3
    return a // 2, a % -3, -(2**3) * a, a**3, x**b, x**5, x**-2, int(x), min(a, x, b), max(a, b), ~a >> 1


def evaluated_in_order(a, b):
    a, b = b, a
    c = d = a - b
    (a, b), c = (c, a), math.floor(d / 2)
    return a, b, c, d


def returns_differ(a, b):
    if a > b:
        return a
    if a == b:
        return NARROW[0]
    return 0.25


FUNCTIONS = [
    widened_by_the_second_round,
    retyped_on_a_straight_path,
    clashing_where_never_read,
    first_assigned_in_a_loop,
    carried_from_the_round_before,
    leaving_loops,
    short_circuits,
    arithmetic,
    evaluated_in_order,
    returns_differ,
]


@pytest.mark.skipif(USES_STOCK_PIPELINE, reason="nothing is translated")
@pytest.mark.parametrize("function", FUNCTIONS)
def test_results_are_pythons_and_types_are_numbas(function):
    compiled = kernel(function)
    for a, b in itertools.product(range(-2, 6), repeat=2):
        assert compiled(a, b) == pytest.approx(function(a, b), rel=1e-14), (a, b)
    assert function_for(compiled, (numba.int64, numba.int64)).module, "it was left to Numba's pipeline"
    assert differences(compiled, (numba.int64, numba.int64)) == []


@kernel
def checked(x):
    if x < 0:
        raise ValueError("negative")


@kernel
def passes_on(x):
    checked(x)
    return x + 1


def test_what_is_not_translated_is_left_to_numba_and_its_errors_come_through():
    assert passes_on(1) == 2
    with pytest.raises(ValueError, match="negative"):
        passes_on(-1)
