"""From a scenario's `[tcp]` to the settings and the memory that all ends share."""

from netzoom.compiled.pool import Pool
from netzoom.engines.tcp.connection import Tcp
from netzoom.engines.tcp.linux_state import LinuxState
from netzoom.engines.tcp.ranges import Ranges
from netzoom.formulas.tcp import ACK_DELAY_S, LINUX_LINEAR_SYN_TIMEOUTS, LINUX_MAX_RTO_S, MAX_RTO_S
from netzoom.scenario.tcp import TcpSection
from netzoom.support.picoseconds import to_ps

_LINUX_TICK_S = 0.001


def _ack_delay_s(settings: TcpSection) -> float:
    if not settings.delayed_ack:
        return 0.0
    if settings.stack == "rfc":
        return ACK_DELAY_S
    if settings.receive_window < 2 * settings.mss:
        return 0.0  # each segment shuts the window, and reading it calls for an update
    # A timeout that is set low must not expire while the ACK is being held.
    return min(ACK_DELAY_S, max(settings.min_rto - _LINUX_TICK_S, settings.min_rto / 2))


def new_tcp(settings: TcpSection) -> Tcp:
    tcp = Tcp(
        mss=settings.mss,
        initial_window_bytes=settings.initial_window * settings.mss,
        receive_window_bytes=settings.receive_window,
        uses_sack=settings.sack,
        ack_delay_ps=to_ps(_ack_delay_s(settings)),
        min_rto_ps=to_ps(settings.min_rto),
        max_rto_ps=to_ps(MAX_RTO_S),
        initial_rto_ps=to_ps(settings.initial_rto),
        ranges=Ranges(pool=Pool()),
        linux=LinuxState(pool=Pool()),
    )
    if settings.stack == "linux":
        from netzoom.engines.tcp.linux import install_linux_parts  # so that editing them recompiles no host

        tcp.max_rto_ps, tcp.linear_syn_timeouts = to_ps(LINUX_MAX_RTO_S), LINUX_LINEAR_SYN_TIMEOUTS
        tcp.forgiven_syns, tcp.halves_idle_window, tcp.reports_duplicates = 1, True, settings.sack
        install_linux_parts(tcp)
    return tcp


def make_room_in_tcp(tcp: Tcp, connection_count: int, spare: int) -> None:
    """For connections with places below `connection_count`, and with `spare` free in each pool."""
    tcp.ranges.reserve("nodes", tcp.ranges.pool.top_up(spare))
    tcp.linux.reserve("transmissions", tcp.linux.pool.top_up(spare))
    if tcp.open_part:
        tcp.linux.reserve("ends", connection_count)
