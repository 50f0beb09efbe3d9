import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from netzoom.files import parquet, thrift
from netzoom.results import blocks
from netzoom.results.folder import write_table

ROWS = st.tuples(
    st.none() | st.text("ab", min_size=1, max_size=30),
    st.none() | st.integers(-(2**63), 2**63 - 1),
    st.none() | st.floats(allow_nan=False),
    st.none() | st.booleans(),
)
SCHEMA = {"text": pl.String, "whole": pl.Int64, "real": pl.Float64, "truth": pl.Boolean}


@settings(max_examples=15, derandomize=True, deadline=None)
@given(st.lists(ROWS, max_size=40))
def test_a_table_written_in_blocks_reads_back_whole(tmp_path_factory, rows):
    frame, folder = pl.DataFrame(rows, SCHEMA, orient="row"), tmp_path_factory.mktemp("blocks")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(blocks, "BLOCK_ROWS", 2)
        for kind in ("csv", "parquet"):
            write_table(frame, folder / kind, kind)
    assert (folder / "csv").read_text() == frame.write_csv()
    assert pl.read_parquet(folder / "parquet").equals(frame)
    # A reader skips row groups by their statistics, and finds the others by their offsets.
    scan, wanted = pl.scan_parquet(folder / "parquet"), pl.col("whole") > 0
    assert scan.filter(wanted).collect().equals(frame.filter(wanted))
    assert scan.slice(33, 4).collect().equals(frame.slice(33, 4))


@pytest.mark.parametrize(
    ("module", "name", "known"),
    [(parquet, "_PAGE_OFFSETS", ()), (thrift, "_I64", None)],
    ids=["an offset", "a type"],
)
def test_blocks_with_something_unknown_in_their_footers_are_still_saved_whole(
    tmp_path, monkeypatch, module, name, known
):
    monkeypatch.setattr(blocks, "BLOCK_ROWS", 2)
    monkeypatch.setattr(module, name, known)
    write_table(frame := pl.DataFrame({"whole": range(7)}), tmp_path / "table", "parquet")
    assert pl.read_parquet(tmp_path / "table").equals(frame)
