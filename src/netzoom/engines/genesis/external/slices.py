"""The fates of single packets as the rows that domains exchange."""

import numpy as np

from netzoom.engines.genesis.exchange import Interval, Rows
from netzoom.engines.genesis.models import Values
from netzoom.engines.genesis.rows import WAITS, Row
from netzoom.support.arrays import run_starts
from netzoom.support.picoseconds import PS_PER_S, all_to_ps


def summed_by_slice(packets: Rows, exit_s: Values, interval: Interval) -> Rows:
    """`packets` has a row for each, in order of crossing and time. Without an exit, its wait is NaN."""
    slice_ps = interval.tcp_slice_ps  # for streams too: beside a program's work, the rows cost nothing
    elapsed_ps = (
        np.clip(all_to_ps(packets["start_s"]), interval.start_ps, interval.end_ps) - interval.start_ps
    )
    start_ps = interval.start_ps + elapsed_ps // slice_ps * slice_ps
    first = np.flatnonzero(run_starts(packets["crossing"]) | run_starts(start_ps))
    rows = np.zeros(len(first), Row.dtype)
    rows["crossing"], rows["start_s"] = packets["crossing"][first], start_ps[first] / PS_PER_S
    for name in ("packets", "wire_bytes", "lost"):
        rows[name] = np.add.reduceat(packets[name], first)

    wait_s = packets["wait_s"]
    exits = np.add.reduceat(~np.isnan(wait_s), first)
    found = (
        np.add.reduceat(np.nan_to_num(wait_s), first) / np.maximum(exits, 1),
        *(bound.reduceat(values, first) for bound, values in ((np.fmin, wait_s), (np.fmax, wait_s))),
        np.fmax.reduceat(exit_s, first),
    )
    # Where no packet has come out, the row before stands in.
    known = np.where((exits > 0) | run_starts(rows["crossing"]), np.arange(len(rows)), 0)
    for name, values in zip((*WAITS, "last_exit_s"), found):
        rows[name] = np.nan_to_num(values)[np.maximum.accumulate(known)]
    return rows
