import json

import pytest

from tests.compiled.compiled_ahead import undeclared_calls
from tests.golden.runs import RUNS

# Leaves room for another processor's logarithm, and for nothing else.
ROUNDING = 1e-9


@pytest.mark.parametrize("run", RUNS, ids=str)
def test_the_tables_are_those_stored(run):
    with undeclared_calls() as undeclared:
        tables = run.tables()
    assert not undeclared, "`netzoom compile` would miss these; correct their annotations"
    for key, stored in json.loads(run.file.read_bytes()).items():
        table, column = key.split(".")
        expected = [pytest.approx(v, rel=ROUNDING, abs=1e-15) if isinstance(v, float) else v for v in stored]
        assert tables[table][column].to_list() == expected, key
