"""Which flows of a hybrid run are load, and which links are analytical."""

import numpy as np
from numpy.typing import NDArray

from netzoom.engines.features import FEATURES
from netzoom.model import NO_ROUTE, Model
from netzoom.support.errors import SettingError, note, note_omission
from netzoom.topology.graph import DROPTAIL


def _marked(model: Model, names: list[str], key: str) -> NDArray[np.bool_]:
    marks = np.zeros(model.topology.node_count, np.bool_)
    marks[model.topology.nodes(names, key)] = True
    return marks


def _links_of(model: Model, route: NDArray[np.int32]) -> NDArray[np.bool_]:
    routes, used = model.routes, np.zeros(model.topology.link_count, np.bool_)
    distinct = np.flatnonzero(np.bincount(route[route != NO_ROUTE]))  # many times quicker than np.unique
    used[routes.paths_ever(distinct).links()[0]] = True
    return used


def _keep_as_packets(
    model: Model, links: NDArray[np.integer], is_analytical: NDArray[np.bool_], why: str
) -> None:
    topology = model.topology
    if (refused := links[is_analytical[links]]).size:
        ends = " to ".join(repr(topology.names[int(end[refused[0]])]) for end in (topology.src, topology.dst))
        raise SettingError(
            "hybrid",
            f"the link from {ends} {why}, so it cannot be analytical; keep it out of the "
            "cloud and put its flows in focus, or remove [hybrid]",
        )


def divide(model: Model) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
    """By flow, whether it is load; by link, whether it is in the cloud or carries any load."""
    hybrid, flows, topology = model.scenario.hybrid, model.flows, model.topology
    assert hybrid is not None
    focus, cloud = _marked(model, hybrid.focus, "hybrid.focus"), _marked(model, hybrid.cloud, "hybrid.cloud")
    is_load = ~(focus[flows.src] | focus[flows.dst]) if hybrid.focus else cloud[flows.src] & cloud[flows.dst]
    is_analytical = cloud[topology.src] & cloud[topology.dst]
    if hybrid.cloud and not is_analytical.any():
        raise SettingError(
            "hybrid.cloud", f"no link joins two of {hybrid.cloud[:5]}; list both ends of each link"
        )
    is_analytical |= _links_of(model, np.concatenate([model.route[is_load], model.return_route[is_load]]))
    _keep_as_packets(model, model.link_timeline.varying, is_analytical, "changes during the run")
    _keep_as_packets(model, np.flatnonzero(model.is_scheduled), is_analytical, "has a scheduler for classes")
    if model.is_unsteady[is_analytical].any():
        note_omission(
            "Analytical links have no jitter and no bursts of loss, and their queues count packets."
        )
    if len(flows) and is_load.all() and not model.workload.applications:
        note("No flow is in focus or crosses the cloud's edge, so the run has no packets.")
    if model.workload.applications:
        note("The transfers of services are packets, whether or not their nodes are in focus.")
    if ((topology.discipline != DROPTAIL) | (topology.ecn != 0))[is_analytical].any():
        note_omission("Analytical links are drop-tail queues: their discipline and ECN are not modelled.")
    for feature in (FEATURES["modern_congestion"], FEATURES["hystart"]):
        if (feature.is_used(model) & is_load).any():
            note_omission(f"Flows that are load do not have {feature.description}.")
    if model.scenario.capture is not None:
        note("Analytical links show no packets to a capture, and flows that are load have no trace.")
    return is_load, is_analytical
