"""What to tell users about a column that a table does not take."""

import difflib
from collections.abc import Sequence

from netzoom.support.errors import InputError, note, suggestion

# Skipping a column with one of these words would put a default in place of the user's values.
_OTHER_WORDS = {
    "bandwidth": {"bw", "capacity", "rate", "speed"},
    "delay": {"latency", "rtt", "ping", "roundtrip", "trip"},
    "queue": {"buffer"},
    "cost": {"weight", "metric"},
    "protocol": {"proto", "type", "kind"},
    "start": {"time", "begin", "arrival"},
    "stop": {"end"},
    "size": {"bytes", "length", "volume"},
    "rate": {"bandwidth", "bitrate"},
    "congestion": {"cc"},
    "class": {"priority", "dscp", "qos"},
}
# A similar name may stand for another quantity, so advice to rename says what the values must be.
_CONTENTS = {
    "bandwidth": "the capacity of each direction, in bit/s",
    "delay": "the one-way delay (half the round-trip time), in seconds",
    "queue": "a number of packets (bytes divided by the packet size)",
    "loss": "the share of packets lost in each direction, from 0 to 1",
    "cost": "the routing cost, where the lowest is preferred",
    "start": "the time from the beginning of the run, in seconds",
    "stop": "the time of the end (start plus duration), in seconds",
    "duration": "the time from start to stop, in seconds",
    "wait": "the pause after the flows in after, in seconds",
    "size": "a flow's whole payload, in bytes",
    "reply_size": "the whole payload of the reply, in bytes",
    "packet_size": "the size of one packet, in bytes",
    "rate": "a rate in bit/s (not in packets or flows a second)",
}


def _likely_meaning(name: str, absent: Sequence[str]) -> str | None:
    words = set(name.split("_"))
    # Or average_delay would pass for a slip of reverse_delay.
    is_reverse = name.startswith("rev") or not words.isdisjoint({"reverse", "rev"})
    absent = [column for column in absent if column.startswith("reverse_") == is_reverse]
    for column in absent:
        key = column.removeprefix("reverse_")
        if words & {key, *_OTHER_WORDS.get(key, ())} or name.startswith(column):
            return column
    return next(iter(difflib.get_close_matches(name, absent, n=1, cutoff=0.7)), None)


def renaming_advice(name: str, absent: Sequence[str]) -> str | None:
    """The remedy for a column that looks meant for one of those `absent`."""
    if (meant := _likely_meaning(name, absent)) is None:
        return None
    if (contents := _CONTENTS.get(meant.removeprefix("reverse_"))) is None:
        return f"did you mean {meant!r}? Rename it, or remove it"
    return (
        f"did you mean {meant!r}? That holds {contents}. Convert values that are something else "
        "and give any other unit in brackets after the new name, or remove the column"
    )


def check_names(names: Sequence[str], known: Sequence[str], place: str) -> None:
    """Refuse a column that looks like a slip for a known one, and note any other that is not known."""
    absent = [column for column in known if column not in names]
    for name in dict.fromkeys(names):
        if name and name not in known:
            if advice := renaming_advice(name, absent):
                raise InputError(f"{place}: unknown column {name!r}; {advice}")
            note(f"{place}: column {name!r} is not known, so it is skipped; {suggestion('', known)}")
