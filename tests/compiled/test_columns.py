from tests.compiled.programs import run_program

# The column is the middle of an array, so that a step past either end is harmless and can be seen.
PROGRAM = """
import numpy as np
from netzoom.compiled import Bundle, Column, kernel

class Numbers(Bundle):
    values = Column(np.int64)

@kernel
def read(numbers, index):
    return numbers.values[index]

@kernel
def write(numbers, index):
    numbers.values[index] = 0
    return 0

whole = np.array([10, 11, 12, 13])
for access in (read, write):
    for index in (-1, 0, 2):
        try:
            print(access(Numbers(values=whole[1:3]), index))
        except IndexError:
            print("refused")
print(*whole)
"""


def test_an_index_never_counts_from_the_end_and_is_checked_only_on_request(tmp_path):
    unchecked = run_program(tmp_path, PROGRAM).stdout
    assert unchecked.splitlines() == ["10", "11", "13", "0", "0", "0", "0 0 12 0"]
    # The same cache must not hand back the unchecked code.
    checked = run_program(tmp_path, PROGRAM, NUMBA_BOUNDSCHECK="1").stdout
    assert checked.splitlines() == ["refused", "11", "refused", "refused", "0", "refused", "10 0 12 13"]
    # Cached code raises its errors without Numba having been imported.
    assert run_program(tmp_path, PROGRAM, NUMBA_BOUNDSCHECK="1").stdout == checked
