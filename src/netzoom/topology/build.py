"""From `[topology]` and `[[link]]` to a Topology with every value filled in."""

import copy

import numpy as np

from netzoom.files.reuse import is_reusing, shared
from netzoom.scenario.load import as_tree
from netzoom.scenario.schema import Scenario
from netzoom.scenario.topology import TopologySection
from netzoom.support.errors import note
from netzoom.support.phases import phase
from netzoom.support.seeds import random_generator
from netzoom.topology.ases import separate_as_pieces, settle_ases
from netzoom.topology.directions import apply_link_changes
from netzoom.topology.doubts import note_bare_settings
from netzoom.topology.geometry import fill_geographic_delays
from netzoom.topology.graph import Topology
from netzoom.topology.hosts import attach_hosts
from netzoom.topology.interiors import put_routers_inside
from netzoom.topology.link_traces import attach_traces, average_traces
from netzoom.topology.link_values import MEASURED, given_columns
from netzoom.topology.queue_sizes import settle_queues
from netzoom.topology.relationships import assign_relationships
from netzoom.topology.sources import from_source


@phase("topology")
def build_topology(scenario: Scenario) -> Topology:
    note_bare_settings(scenario)
    if not is_reusing():
        return _build(scenario)
    seed = scenario.seed if scenario.topology.is_random else None
    key = as_tree(scenario.topology), as_tree(scenario.link), scenario.link and scenario.duration, seed
    return copy.deepcopy(shared("topology", key, lambda: _build(scenario)))


def _build(scenario: Scenario) -> Topology:
    section = scenario.topology
    topology, place = from_source(section, scenario.seed)
    if self_loops := int(np.count_nonzero(topology.src == topology.dst)) // 2:
        note(f"{place}: left out {_links(self_loops)} from a node to itself.")
        topology = topology.without_self_loops()
    settle_ases(topology, place)
    if not section.generator:
        separate_as_pieces(topology, place)
    if decided := assign_relationships(topology):
        note(f"{place}: no relationship for {decided:,} pairs of ASes, so the maBrite rules chose them.")
    from_coordinates = fill_geographic_delays(topology)
    if section.routers:
        topology = put_routers_inside(topology, section.routers, random_generator(scenario.seed, "routers"))
    if section.hosts:
        topology = attach_hosts(topology, section.hosts, random_generator(scenario.seed, "hosts"))
    elif topology.access_bps is not None:
        note(f"{place}: its host bandwidths have no effect until [topology.hosts] attaches hosts.")
    apply_link_changes(topology, scenario.link)
    attach_traces(topology, scenario)
    defaulted = _fill_defaults(topology, section)
    average_traces(topology, scenario.duration)
    settle_queues(topology)
    _report_unused(section, defaulted)
    if not section.generator:
        _report_filled(place, section, defaulted, from_coordinates)
    return topology


def _fill_defaults(topology: Topology, section: TopologySection) -> dict[str, int]:
    """Returns how many duplex links took the default, by column."""
    counts = {}
    for column in (topology.queue_bytes, topology.queue_s):  # some sources know only of packets
        column[(topology.queue_packets >= 0) & np.isnan(column)] = 0
    for name, value in ({"cost": 1} | given_columns(section)).items():
        column = getattr(topology, name)
        missing = ~(column >= 0)
        if value == 0 and missing.all():
            setattr(topology, name, np.zeros(len(column), column.dtype))  # takes no memory until written to
        else:
            np.copyto(column, value, "unsafe", missing)
        counts[name] = int(np.count_nonzero(missing[::2] | missing[1::2]))
    return counts


def _links(count: int) -> str:
    return f"{count:,} link{'' if count == 1 else 's'}"


def _report_unused(section: TopologySection, defaulted: dict[str, int]) -> None:
    for key, (column, _) in MEASURED.items():
        field = TopologySection.model_fields.get(key)
        if field and getattr(section, key) != field.default and not defaulted[column]:
            note(f"topology.{key} has no effect, as every link has its own; [[link]] changes a link's.")


def _report_filled(place: str, section: TopologySection, defaulted: dict[str, int], located: int) -> None:
    """Only what netzoom chose: a value in `[topology]` is the user's own."""
    shown = {
        "delay": f"{section.delay * 1e3:g} ms",
        "bandwidth": f"{section.bandwidth / 1e6:,g} Mbps",
        "queue": f"{TopologySection.model_fields['queue'].default:,} packets",
    }
    parts = [f"the delay of {_links(located)} from coordinates"] if located else []
    for key, value in shown.items():
        if key not in section.model_fields_set and (count := defaulted[MEASURED[key][0]]):
            parts.append(f"the {key} of {_links(count)} with {value}")
    if parts:
        note(f"{place}: filled in {', '.join(parts)}.")
