"""Edge lists as other tools write them: links.csv with other names, or with spaces between its cells."""

import itertools
import re
from pathlib import Path

from netzoom.files.header import Header, explain_missing_header, find_header
from netzoom.support.errors import InputError
from netzoom.topology.directions import with_directions_paired
from netzoom.topology.graph import Topology
from netzoom.topology.link_values import FIRST_END_WORDS, SECOND_END_WORDS
from netzoom.topology.readers import links_csv, rocketfuel_intra
from netzoom.topology.readers.lines import records

_ALIASES = dict.fromkeys(FIRST_END_WORDS, "a") | dict.fromkeys(SECOND_END_WORDS, "b") | links_csv.ALIASES
# Traffic and measurements have two ends as well.
_OF_OTHER_TABLES = {"rate", "demand", "traffic", "size", "bytes", "start", "time", "timestamp", "seq", "rtt"}
_GAP = re.compile(r"(?<=[^\s#])[ \t]+(?=[^\s(\[])")
_SAMPLE_ROWS = 20


def _header(text: str) -> Header | None:
    return find_header(text, links_csv.REQUIRED, (*links_csv.OPTIONAL, *_OF_OTHER_TABLES), _ALIASES)


def _first_rows(text: str, header: Header) -> list[list[str]]:
    body = text.split("\n", header.index + 1)[-1]
    return [line.split(header.separator) for _, line in itertools.islice(records(body), _SAMPLE_ROWS)]


def _is_spaced_header(head: str, header: Header) -> bool:
    """Rather than a remark with "from" and "to" in it, or one above Rocketfuel's latencies in ms."""
    rows = _first_rows(_GAP.sub("\t", head), header)
    is_rocketfuel = (
        header.names[2:] == ["delay"] and not header.units[2] and rocketfuel_intra.recognises(head)
    )
    fits_rows = bool(rows) and len(rows[0]) == len(header.names)
    return header.names[:2] == ["a", "b"] and fits_rows and not is_rocketfuel


def recognises(head: str) -> bool:
    head = head[:20_000] + "\n"
    if not (header := _header(head)):
        header = _header(spaced := _GAP.sub("\t", head))
        if not header or not _is_spaced_header(head, header):
            return False
        head = spaced
    a, b = header.names.index("a"), header.names.index("b")
    pairs = [(row[a], row[b]) for row in _first_rows(head, header) if len(row) > max(a, b)]
    probes_one_path = len(pairs) > 1 and len(set(pairs)) == 1 and set(header.names) == {"a", "b", "delay"}
    is_of_links = "bandwidth" in header.names or _OF_OTHER_TABLES.isdisjoint(header.names)
    return bool(pairs) and is_of_links and not probes_one_path


def read(text: str, path: Path) -> Topology:
    if not _header(text):
        if not recognises(text):
            raise InputError(
                f"{path}, {explain_missing_header(text, links_csv.REQUIRED, links_csv.OPTIONAL)}. "
                "The columns with the two ends must be called a and b, source and target, or from and to"
            )
        text = _GAP.sub("\t", text)
    return with_directions_paired(links_csv.read_rows(text, path, _ALIASES), path)
