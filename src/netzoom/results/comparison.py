"""The results of several engines on one scenario, each measured against the first."""

import json
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from netzoom.files.atomic import replacing
from netzoom.files.destination import nearest_folder
from netzoom.results.comparison_overview import comparison_overview
from netzoom.results.differences import errors, figures
from netzoom.results.folder import check_destination
from netzoom.results.result import Result, load_result
from netzoom.support.display import as_html
from netzoom.support.errors import InputError, note
from netzoom.support.signals import signals_deferred

COMPARISON = "comparison.json"


@dataclass(eq=False, repr=False)
class Comparison:
    """`summary` is what `netzoom compare --json` prints, and `results` holds each engine's Result."""

    summary: dict[str, Any]
    results: dict[str, Result]

    @classmethod
    def of(cls, results: dict[str, Result], noise: dict[str, Any] | None = None) -> Self:
        first, baseline = next(iter(results.items()))
        entries = [
            {
                "engine": label,
                "run_seconds": (run_s := result.summary["run_seconds"]),
                "speedup": baseline.summary["run_seconds"] / run_s if run_s else None,
                "total_seconds": result.summary["total_seconds"],
                "figures": figures(result),
                "errors": errors(result, baseline),
                "notes": result.summary["notes"],
            }
            for label, result in results.items()
        ]
        version = baseline.summary["version"]
        return cls({"version": version, "baseline": first, "engines": entries, "noise": noise}, results)

    @signals_deferred()
    def save(self, folder: str | os.PathLike[str], format: str = "parquet") -> None:
        """Write each result into a subfolder named after its engine, and then comparison.json."""
        files = {
            label: [*(f"{name}.{format}" for name in result.tables), *result.files]
            for label, result in self.results.items()
        }
        with next(iter(self.results.values()))._taking_turns(Path(folder)):
            check_comparison_destination(Path(folder), files, format)
            for label, result in self.results.items():
                result.save(Path(folder, label), format)
        with replacing(Path(folder, COMPARISON)) as scratch:
            scratch.write_text(
                json.dumps(self.summary, indent=2, ensure_ascii=False) + "\n", encoding="utf-8"
            )

    def __repr__(self) -> str:
        return f"<Comparison of {', '.join(self.results)}>"

    def _repr_html_(self) -> str:
        notes = dict.fromkeys(text for entry in self.summary["engines"] for text in entry["notes"])
        return as_html(comparison_overview(self.summary), notes)


def _read_summary(folder: Path) -> dict[str, Any] | None:
    try:
        summary = json.loads((folder / COMPARISON).read_bytes())
        is_whole = (
            all(isinstance(entry["engine"], str) for entry in summary["engines"]) and summary["baseline"]
        )
    except (OSError, ValueError, LookupError, TypeError):
        return None
    return summary if is_whole else None


def check_comparison_destination(folder: Path, files: Mapping[str, Iterable[str]], table_format: str) -> None:
    """`files` holds, by label, those of each result beyond the ones that all have."""
    for label, names in files.items():
        check_destination(folder / label, table_format, names)
    nearest_folder(folder)
    if os.path.lexists(folder / COMPARISON) and _read_summary(folder) is None:
        raise InputError(
            f"{folder / COMPARISON}: would be overwritten, and is not a comparison; choose another folder"
        )


def load_comparison(folder: str | os.PathLike[str]) -> Comparison:
    """Read back a folder written by `Comparison.save` or `netzoom compare --out`."""
    if (summary := _read_summary(Path(folder))) is None:
        if os.path.isfile(Path(folder, COMPARISON)):
            raise InputError(
                f"{folder}: no netzoom {COMPARISON} here; that file is damaged, or another program's"
            )
        raise InputError(f"{folder}: no netzoom {COMPARISON} here; give the folder that compare --out wrote")
    labels = [Path(entry["engine"]).name for entry in summary["engines"]]
    results = {label: load_result(Path(folder, label)) for label in labels}
    for entry, (label, result) in zip(summary["engines"], results.items()):
        if entry.get("run_seconds") != result.summary.get("run_seconds"):
            note(f"{folder}: {label} is not the run that {COMPARISON} describes; compare the engines again.")
    return Comparison(summary, results)
