import numpy as np
import pytest

from netzoom.compiled import Bundle, Column, Float, Part, Record, kernel, zeros
from netzoom.compiled.hooks import call_hook, hook_address
from netzoom.compiled.random import mix


class Weights(Bundle):
    values = Column(np.int32)


class Row(Record):
    count: int
    share: float


class Ledger(Bundle):
    total = Float()
    rows = Column(Row)
    weights = Part(Weights)


@kernel
def enter(ledger, index):
    ledger.rows[index].count += ledger.weights.values[index]
    ledger.total += 0.5
    return ledger.rows[index].count


@kernel
def enter_through(address, ledger_address):
    return call_hook(address, (ledger_address, 1))


@pytest.fixture
def ledger():
    return Ledger(rows=zeros(2, Row), weights=Weights(values=[3, 4]))


def test_kernels_write_through_to_the_bundle_even_after_it_grows(ledger):
    enter(ledger, 1)
    ledger.reserve("rows", 50)
    assert enter(ledger, 1) == 8
    assert (ledger.total, ledger.rows["count"][:3].tolist()) == (1.0, [0, 8, 0])


def test_a_misspelt_field_of_a_bundle_is_an_error(ledger):
    with pytest.raises(AttributeError, match="totl"):
        ledger.totl = 1.0
    with pytest.raises(AttributeError, match="row"):
        Ledger(row=[])


def test_a_hook_is_called_through_its_address(ledger):
    assert enter_through(hook_address(enter, ledger, 0), ledger.address) == 4


def annotated_hook(ledger: Ledger, row: Row, count: int, share: float) -> int:
    return count


@pytest.mark.parametrize(
    ("wrong", "message"),
    [
        ({"ledger": Weights()}, "ledger as Ledger, not Weights"),
        ({"row": 0}, "row as Row, not int64"),
        ({"row": np.zeros(1, [("count", np.int8)])[0]}, "row as Row, not Record"),
        ({"count": 0.0}, "count as int, not float64"),
        ({"share": 0}, "share as float, not int64"),
        ({"extra": 0}, "too many"),
    ],
)
def test_a_hook_is_compiled_only_for_the_arguments_that_it_declares(ledger, wrong, message):
    hook = kernel(annotated_hook)
    examples = {"ledger": ledger, "row": ledger.rows[0], "count": np.int32(0), "share": 0.0}
    assert hook_address(hook, *examples.values())
    with pytest.raises(TypeError, match=message):
        hook_address(hook, *(examples | wrong).values())


@kernel
def total(values, extra):
    return values[0] + values[-1] + extra[0]


def test_each_layout_and_type_of_argument_gets_its_own_code():
    values = np.arange(6)
    frozen = np.frombuffer(values.tobytes(), np.int64)
    given = [(values, (1,)), (values[::2], (1,)), (values / 2, (1,)), (frozen, (0.5,)), (values, (1,))]
    assert [total(*arguments) for arguments in given] == [6, 5, 3.5, 5.5, 6]
    with pytest.raises(TypeError, match="not list"):
        total([1], (1,))


def test_the_random_stream_is_splitmix64():
    assert mix(2**64 - 1, 0) == mix(-1, 0)
    assert [mix(0, counter) % 2**64 for counter in range(2)] == [0xE220A8397B1DCDAF, 0x6E789E6AA1B965F4]
