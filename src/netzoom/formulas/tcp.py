"""The constants of TCP/IP that all engines share. Scenarios read them too, so nothing here needs Numba."""

HEADER_BYTES = 40  # IPv4 and TCP, without options
HEADER_BITS = 8 * HEADER_BYTES
UDP_HEADER_BYTES = 28  # IPv4 and UDP
MTU_BITS = 8 * 1500  # a full Ethernet payload, for models that need a typical packet
ACK_DELAY_S = 0.04  # Linux's least
DUPLICATE_THRESHOLD = 3  # RFC 5681, 3.2
INITIAL_RTO_S = 1.0  # RFC 6298, 2.1
MAX_RTO_S = 60.0  # RFC 6298, 2.5
LINUX_MAX_RTO_S = 120.0  # its setting tcp_rto_max_ms
LINUX_LINEAR_SYN_TIMEOUTS = 4  # its setting tcp_syn_linear_timeouts
LINUX_QUICK_SEGMENTS = 16  # that it acknowledges at once, at the start and after a pause
LINUX_TIMER_SLACK_S = 0.002  # what it adds to the timers of RACK and of tail-loss probes
RENO_BETA = 0.5  # RFC 5681, 3.1
CUBIC_C = 0.4  # RFC 9438, 5.1
CUBIC_BETA = 0.7  # RFC 9438, 4.6
CUBIC_ALPHA = 3 * (1 - CUBIC_BETA) / (1 + CUBIC_BETA)  # RFC 9438, 4.3

PHASES = (
    *("handshake", "slow_start", "congestion_avoidance", "recovery"),
    *("timeouts", "receive_window", "application"),
)
"""What a sender can be waiting for."""
PHASE_COUNT = len(PHASES)
HANDSHAKE, SLOW_START, AVOIDANCE, RECOVERY, TIMEOUTS, RECEIVE_WINDOW, APPLICATION = range(PHASE_COUNT)
