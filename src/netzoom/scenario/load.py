"""Reading a scenario from TOML, JSON or XML, and overriding its keys."""

import contextlib
import json
import os
import re
import tomllib
import unicodedata
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, TypeAlias

from netzoom.files.text import read_text
from netzoom.scenario.bare_numbers import as_written
from netzoom.scenario.messages import explain_misplaced, explain_syntax
from netzoom.scenario.schema import Scenario
from netzoom.scenario.section import Section, scenario_folder
from netzoom.support.context import setting
from netzoom.support.errors import InputError, SettingError, naming_file

ScenarioSource: TypeAlias = Scenario | Mapping[str, Any] | str | os.PathLike[str]


def load_scenario(source: ScenarioSource, overrides: Mapping[str, Any] | None = None) -> Scenario:
    """A checked scenario from a file, a dictionary or another scenario.

    `overrides` maps dotted keys to values, as in `{"tcp.congestion": "cubic", "traffic.0.load": 0.5}`.
    """
    if isinstance(source, Scenario):
        if not overrides:
            return source
        file, tree = source.file, as_tree(source)
    elif isinstance(source, Mapping):
        file, tree = None, as_tree(source)
    else:
        file = Path(source)
        if file.is_dir():
            file /= "scenario.toml"
        tree = parse_tree(read_text(file), file)
    return check_tree(tree, file, overrides)


def check_tree(
    tree: dict[Any, Any], file: Path | None, overrides: Mapping[str, Any] | None = None
) -> Scenario:
    """The scenario that `file` would be if it held these keys."""
    with setting(scenario_folder, file.parent.absolute() if file else Path.cwd()), naming_file(file):
        for key, value in (overrides or {}).items():
            _override(tree, key, value)
        return _checked(tree).read_from(file)


def _checked(tree: dict[Any, Any]) -> Scenario:
    try:
        return Scenario(**{str(key): value for key, value in tree.items()})
    except SettingError as error:
        raise explain_misplaced(error, Scenario) from None


def parse_value(text: str) -> Any:
    """A value from the command line: as in TOML, but a plain word needs no quotes."""
    with contextlib.suppress(ValueError, RecursionError):
        return tomllib.loads(f"value = {text}")["value"]
    text = text.strip()
    if words := re.fullmatch(r"\[([^\[\]{}\"']+)\]", text):
        return [parse_value(word) for word in words[1].split(",")]
    return text


def parse_overrides(assignments: Iterable[str]) -> dict[str, Any]:
    overrides = {}
    for assignment in assignments:
        key, equals, text = assignment.partition("=")
        if not equals or not key.strip():
            raise InputError(f"--set {assignment!r}: write KEY=VALUE, as in --set tcp.congestion=cubic")
        overrides[key.strip()] = parse_value(text)
    return overrides


def as_tree(value: Any) -> Any:
    """A copy as plain tables and lists, with only the keys that were given."""
    if isinstance(value, Section):
        fields = type(value).model_fields
        given = [key for key in fields if key in value.model_fields_set or key == "kind"]
        return {fields[key].alias or key: as_tree(as_written(value, key)) for key in given}
    if type(value) in (list, tuple):
        return [as_tree(item) for item in value]
    return {key: as_tree(item) for key, item in value.items()} if isinstance(value, Mapping) else value


def _json_table(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    table = {}
    for key, value in pairs:
        if key in table:
            raise ValueError(f"the key {key!r} is given twice")
        table[key] = _composed(value)
    return table


def _composed(value: Any) -> Any:
    """JSON may spell an accent as an escape, which the decoding of the file cannot see."""
    if isinstance(value, list):
        return [_composed(item) for item in value]
    return unicodedata.normalize("NFC", value) if isinstance(value, str) else value


def parse_tree(text: str, file: Path) -> dict[str, Any]:
    if text.lstrip().startswith("<"):
        from netzoom.scenario.xml_tree import read_xml_tree

        return read_xml_tree(text, file)
    is_json = text.lstrip().startswith("{") or file.suffix.lower() == ".json"
    try:
        tree = json.loads(text, object_pairs_hook=_json_table) if is_json else tomllib.loads(text)
    except RecursionError:
        raise InputError(f"{file}: nested too deeply to be a scenario") from None
    except ValueError as error:
        raise InputError(f"{file}: {explain_syntax(error, text, 'JSON' if is_json else 'TOML')}") from None
    if not isinstance(tree, dict):
        raise InputError(f"{file}: a scenario is an object with the keys duration and topology")
    tree.pop("$schema", None)
    return tree


def key_steps(key: str) -> list[str]:
    """The parts of a key such as traffic.0.load or traffic[0].load."""
    return [step.strip() for step in key.replace("[", ".").replace("]", "").split(".")]


def _override(tree: Any, key: str, value: Any) -> None:
    steps = key_steps(key)
    if not all(steps):
        raise SettingError(repr(key), "has an empty part; write it like tcp.congestion")
    for depth, step in enumerate(steps):
        parent = ".".join(steps[:depth])
        slot: Any
        if isinstance(tree, list):
            if not re.fullmatch("[0-9]{1,9}", step) or int(step) >= len(tree):
                raise SettingError(
                    key, f"{parent} is a list of {len(tree)}; pick an entry from 0, as in {parent}.0"
                )
            slot = int(step)
        elif isinstance(tree, dict):
            slot = step if step in tree else next((k for k in tree if str(k).lower() == step.lower()), step)
            if tree.get(slot) is None:
                tree[slot] = {}
        else:
            raise SettingError(key, f"{parent} is the value {tree!r}, not a table; set {parent} itself")
        if depth == len(steps) - 1:
            tree[slot] = as_tree(value)
        tree = tree[slot]
