"""What will become of the packets that are still inside a domain when an interval ends.

A proxy link delays or drops a packet as it enters, so it must know that in advance.
"""

import itertools

import numpy as np

from netzoom.engines.genesis.external.protocol import LONGEST_STAY_S, NS_PER_S, Dialogue, Packets

# The steps change only the speed.
_FIRST_STEPS, _STEP_GROWTH = 8, 1.5
_FORECAST_NS = 10 * NS_PER_S
"""Traffic stops after this long, so that a packet that others starve comes out too."""
_FORECAST_PACKETS = 10**6
"""Or after as many whole intervals as reach this, so that a forgotten packet cannot exhaust the memory."""


def _mirrored(packets: Packets, end_ns: int, length_ns: int, from_ns: int, to_ns: int) -> Packets:
    """The traffic from `from_ns` until before `to_ns` past an interval's end.

    It is the interval's own, played backwards and forwards in turn, so that the latest comes first.
    """
    age_ns = np.minimum(end_ns - packets.entered_ns, length_ns - 1)
    turns = np.arange(from_ns // length_ns, to_ns // length_ns + 1)[:, None]
    ahead_ns = (turns * length_ns + np.where(turns % 2, length_ns - 1 - age_ns, age_ns)).ravel()
    chosen = np.flatnonzero((ahead_ns >= from_ns) & (ahead_ns < to_ns))
    chosen = chosen[np.argsort(ahead_ns[chosen], kind="stable")]
    forecast = packets[chosen % max(len(packets), 1)]
    forecast.entered_ns = end_ns + ahead_ns[chosen]
    return forecast


def look_ahead(dialogue: Dialogue, packets: Packets, length_ns: int) -> dict[int, int]:
    """Run on under traffic like the interval's `packets`, return the fates of those inside, and go back."""
    awaited, end_ns = set(dialogue.progress.under_way), dialogue.progress.now_ns
    fates: dict[int, int] = {}
    if not awaited:
        return fates
    dialogue.checkpoint()
    # A packet is likely to stay about as long as the oldest has.
    first_ns = max(end_ns - min(dialogue.progress.under_way.values()), length_ns // _FIRST_STEPS, 1)
    from_ns, forecast_ns = 0, min(_FORECAST_NS, length_ns * (1 + _FORECAST_PACKETS // max(len(packets), 1)))
    for step in itertools.count():
        to_ns = min(int(first_ns * _STEP_GROWTH**step), LONGEST_STAY_S * NS_PER_S)
        span_ns = min(from_ns, forecast_ns), min(to_ns, forecast_ns)
        found = dialogue.simulate(_mirrored(packets, end_ns, length_ns, *span_ns), end_ns + to_ns)
        fates |= {packet: found[packet] for packet in awaited & found.keys()}
        if len(fates) == len(awaited):
            break
        if to_ns == LONGEST_STAY_S * NS_PER_S:
            raise dialogue.program.failure(
                f"neither delivered nor dropped packet {min(awaited - fates.keys())} within "
                f"{LONGEST_STAY_S:,} s of simulated time; report the fate of every packet"
            )
        from_ns = to_ns
    dialogue.roll_back()
    return fates
