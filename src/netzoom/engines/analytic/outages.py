"""A TCP flow without a working path loses what it has in flight, and tries again as its timer doubles."""

from netzoom.compiled import cold_kernel
from netzoom.engines.analytic.repairs import next_timeout_s, rto_s
from netzoom.engines.analytic.sender import reduce_window, restart
from netzoom.engines.analytic.state import Solver, Transfer, account


@cold_kernel
def fall_silent(solver: Solver, transfer: Transfer) -> None:
    sender = transfer.sender
    transfer.is_silent, transfer.silent_since_s = True, sender.clock_s
    if transfer.is_connected:
        unsent_bytes = transfer.size_bytes + transfer.reply_bytes - sender.done_bytes
        share = min((solver.horizon_s - sender.clock_s) / transfer.rtt_s, 1.0)
        account(
            solver, transfer.flow, 8 * share * min(transfer.flight_bytes, unsent_bytes), 0.0, 0.0, 0.0, 0.0
        )


@cold_kernel
def try_again(solver: Solver, transfer: Transfer) -> None:
    """Its path works in this step. Move its clock to its next try."""
    sender, try_s = transfer.sender, transfer.silent_since_s
    if transfer.is_connected and solver.from_s - try_s < transfer.rtt_s:
        # Later segments bring duplicate ACKs.
        reduce_window(solver, transfer, sender, transfer.flight_bytes)
        transfer.is_silent = False
        return
    wait_s, linear_count = solver.initial_rto_s, solver.linear_syn_timeouts
    if transfer.is_connected:
        wait_s, linear_count = rto_s(solver, transfer.rtt_s, sender.done_bytes), 0
    while try_s < solver.from_s and wait_s < solver.max_rto_s:
        try_s, wait_s = try_s + wait_s, next_timeout_s(solver, wait_s, linear_count > 0)
        linear_count -= 1
    sender.clock_s = try_s if try_s >= solver.from_s else solver.from_s + (try_s - solver.from_s) % wait_s
    transfer.is_silent = sender.clock_s >= solver.to_s
    if transfer.is_connected and not transfer.is_silent:
        reduce_window(solver, transfer, sender, transfer.flight_bytes)
        restart(solver, sender)
