"""Scenarios that a study has changed, written so that they run from any folder."""

import json
import os
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from netzoom.files.atomic import replacing
from netzoom.files.destination import check_room_for_file
from netzoom.files.toml import as_toml
from netzoom.planning.network import Network
from netzoom.results.planning import FINDINGS
from netzoom.scenario.schema import Scenario
from netzoom.scenario.written import MAX_KEPT_ROWS, as_json
from netzoom.support.errors import InputError

_MARK = "# Written by netzoom"
FILE_NAME = "scenario.toml"


def keys_to_save(scenario: Scenario, folder: Path) -> dict[str, Any]:
    """Call it before the work, as it refuses what could not be saved afterwards."""
    check_room_for_file(file := folder / FILE_NAME)
    if os.path.lexists(file):
        is_ours = os.access(file, os.R_OK) and file.read_bytes().startswith(_MARK.encode())
        if not is_ours or (scenario.file and file.samefile(scenario.file)):
            raise InputError(f"{file}: would be overwritten, and is your own scenario; choose another folder")
    elif os.path.lexists(other := folder / FINDINGS):
        raise InputError(f"{other}: would be overwritten, and has no saved scenario; choose another folder")
    if (keys := as_json(scenario)) is None:
        raise InputError(
            f"--out: the scenario has a list of over {MAX_KEPT_ROWS:,} rows, and cannot be written again; "
            "move the list to a file"
        )
    return keys


def with_failure(keys: dict[str, Any], parts: list[dict[str, Any]]) -> dict[str, Any]:
    """Routing has converged on it when the run starts."""
    return keys | {"event": [{"at": "0s", **part, "state": "down"} for part in parts]}


def save_scenario(keys: dict[str, Any], findings: dict[str, Any], folder: Path) -> None:
    with replacing(folder / FILE_NAME) as scratch:
        scratch.write_text(f"{_MARK}.\n{as_toml(keys)}", encoding="utf-8")
    with replacing(folder / FINDINGS) as scratch:
        scratch.write_text(json.dumps(findings, allow_nan=False) + "\n", encoding="utf-8")


def _with_traffic_fixed(entries: list[dict[str, Any]], network: Network) -> list[dict[str, Any]]:
    """Under new routes, the same `load` would stand for other traffic."""
    fixed = []
    for index, (entry, spec) in enumerate(zip(entries, network.scenario.traffic)):
        if came_to := network.scaled_loads.get(spec.name or f"{spec.kind}{index}"):
            key = {"transfers": "arrival_rate", "gravity": "rate", "demands": "total"}[spec.kind]
            entry = {name: value for name, value in entry.items() if name != "load"}
            entry[key] = came_to.get("arrival_rate", came_to["total_rate"])
        fixed.append(entry)
    return fixed


def with_costs(keys: dict[str, Any], network: Network, costs: NDArray[np.float64]) -> dict[str, Any]:
    """Each link that needs it gets an entry, in place of any costs that `[[link]]` gave."""
    given, topology = keys.get("link", []), network.topology
    entries = [{k: v for k, v in entry.items() if k not in ("cost", "reverse_cost")} for entry in given]
    had_costs = entries != given
    entries = [entry for entry in entries if entry.keys() - {"link", "parallel"}]
    pairs = [frozenset(network.ends(link)) for link in range(0, len(costs), 2)]
    counts, seen = Counter(pairs), Counter[frozenset[str]]()
    for link, pair in zip(range(0, len(costs), 2), pairs):
        ways = costs[link : link + 2]
        if had_costs or (ways != topology.cost[link : link + 2]).any():
            there, back = (int(cost) if cost.is_integer() else cost for cost in ways.tolist())
            parallel = seen[pair] if counts[pair] > 1 else None
            entries.append(
                {"link": network.ends(link), "parallel": parallel, "cost": there, "reverse_cost": back}
            )
        seen[pair] += 1
    return keys | {
        "routing": keys.get("routing", {}) | {"metric": "cost"},
        "traffic": _with_traffic_fixed(keys["traffic"], network),
        "link": entries,
    }
