"""How the keys that users write for a link map to the columns of a Topology."""

from typing import Any

from netzoom.files import units
from netzoom.scenario.section import Section
from netzoom.scenario.topology import MAX_ASN
from netzoom.topology.graph import DISCIPLINES, SCHEDULERS
from netzoom.topology.queue_sizes import QUEUE_COLUMNS, queue_columns

MEASURED = {
    "bandwidth": ("bandwidth_bps", units.RATE),
    "delay": ("delay_s", units.TIME),
    "queue": ("queue_packets", units.QUEUE),
    "loss": ("loss", units.PROBABILITY),
    "cost": ("cost", units.COST),
}
WORDED = {"discipline": DISCIPLINES, "ecn": ("false", "true"), "scheduler": SCHEDULERS}
"""Columns that hold a position among these words."""
KEY_OF_COLUMN = {column: key for key, (column, _) in MEASURED.items()} | {key: key for key in WORDED}
KEY_OF_COLUMN |= dict.fromkeys(QUEUE_COLUMNS, "queue")
REVERSE = "reverse_"
"""Starts the name of a value that holds for the way from a link's second end to its first."""
AS_NUMBER = units.Measure("an AS number", "3356", {}, 0, MAX_ASN, whole=True)
# What other tools call the columns with the two ends of a link or a demand.
FIRST_END_WORDS, SECOND_END_WORDS = zip(
    ("source", "target"),
    ("src", "dst"),
    ("from", "to"),
    ("origin", "destination"),
    ("orig", "dest"),
    ("u", "v"),
    ("node1", "node2"),
    ("node_1", "node_2"),
    ("node_a", "node_b"),
    ("from_node", "to_node"),
    ("source_node", "target_node"),
    ("fromnodeid", "tonodeid"),
)


def given_columns(section: Section, prefix: str = "") -> dict[str, Any]:
    """The link values that a table of the scenario sets, by column; with REVERSE, those of the way back."""
    values = {column: getattr(section, prefix + key, None) for key, (column, _) in MEASURED.items()}
    values |= queue_columns(values["queue_packets"])
    for key, words in WORDED.items():
        if (word := getattr(section, prefix + key, None)) is not None:
            values[key] = words.index(str(word).lower())
    return {column: value for column, value in values.items() if value is not None}
