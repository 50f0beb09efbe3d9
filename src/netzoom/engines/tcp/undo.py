"""Telling that a recovery was needless, so that the window can be given back.

There are three signs. The first ACK for the hole echoes a time before the recovery (Eifel, RFC 3522). Every
retransmission is reported as a duplicate (D-SACK, RFC 3708). Data sent before a timeout arrives after it
(F-RTO, RFC 5682).
"""

from netzoom.compiled import inline_kernel, kernel
from netzoom.engines.tcp.connection import NOT_RECOVERING, RATE_BASED, Connection, Header, Tcp
from netzoom.engines.tcp.linux_state import Undo
from netzoom.engines.tcp.sending import has_new_data

NO_FRTO, RESENT_FIRST, SENDING_NEW_DATA = range(3)


@inline_kernel
def remember(conn: Connection, undo: Undo) -> None:
    """Call as a recovery begins, before the controller cuts the window."""
    undo.prior_cwnd, undo.prior_ssthresh, undo.from_sequence = conn.cwnd, conn.ssthresh, conn.snd_una
    undo.resent_bytes, undo.awaits_first_ack = 0, True
    # If the last recovery has resent the first hole already, an echo of that is no sign of the original.
    if conn.resent <= max(conn.snd_una, undo.forgiven_until):
        undo.began_ps = conn.last_sent_ps + 1


@inline_kernel
def note_timeout(conn: Connection, undo: Undo) -> None:
    """F-RTO does not apply to a timeout within a recovery, unless that is its own first step again."""
    if conn.recovery == NOT_RECOVERING:
        remember(conn, undo)
    undo.frto_step = RESENT_FIRST if conn.recovery == NOT_RECOVERING or conn.backoffs else NO_FRTO


@inline_kernel
def reports_duplicate(header: Header) -> bool:
    """The first block lies below the ACK, or within the second block (RFC 2883, 5)."""
    if header.block_count < 2:
        return header.block_count == 1 and header.blocks[0] < 0
    return header.blocks[0] < 0 or (
        header.blocks[2] <= header.blocks[0] and header.blocks[1] <= header.blocks[3]
    )


@kernel
def was_needless(
    conn: Connection, undo: Undo, header: Header, acked_bytes: int, delivered_bytes: int
) -> bool:
    if not undo.prior_cwnd:
        return False
    is_first_ack = undo.awaits_first_ack and acked_bytes > 0
    undo.awaits_first_ack &= not is_first_ack
    if header.echo_ps < undo.began_ps and (
        is_first_ack or (undo.frto_step != NO_FRTO and delivered_bytes > 0)
    ):
        return True
    if not (reports_duplicate(header) and header.ack + header.blocks[0] >= undo.from_sequence):
        return False
    undo.resent_bytes -= header.blocks[1] - header.blocks[0]
    return undo.resent_bytes <= 0


@inline_kernel
def restore_window(conn: Connection, undo: Undo) -> None:
    """A controller that goes by rates does so itself when a recovery ends."""
    if conn.congestion != RATE_BASED:
        conn.cwnd, conn.ssthresh = max(conn.cwnd, undo.prior_cwnd), max(conn.ssthresh, undo.prior_ssthresh)
    undo.prior_cwnd, undo.frto_step = 0.0, NO_FRTO


@inline_kernel
def step_frto(tcp: Tcp, conn: Connection, undo: Undo, acked_bytes: int) -> None:
    """The ACK for the first retransmission is answered with new data, and the next ACK settles the matter."""
    if undo.frto_step == SENDING_NEW_DATA:
        undo.frto_step = NO_FRTO
    elif undo.frto_step == RESENT_FIRST and acked_bytes:
        undo.frto_step = NO_FRTO
        if conn.snd_una < conn.recover and has_new_data(tcp, conn):
            undo.frto_step, conn.recover = SENDING_NEW_DATA, conn.snd_nxt
