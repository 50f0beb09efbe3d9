"""Turns a parser's or pydantic's report into one message with the place, the value and the remedy."""

import re
import reprlib
from collections.abc import Collection, Iterator
from typing import Any, get_args, get_origin

from pydantic import BaseModel, ValidationError

from netzoom.scenario.topology import HostsSection, LinkChange
from netzoom.support.errors import SettingError, suggestion

# The first pattern found in the offending line gives the remedy.
_SYNTAX_REMEDIES = {
    "[\u2018\u2019\u201c\u201d\u201e]": 'use straight quotes, as in "20s"',
    r"\\": "write paths with forward slashes",
    r"[=:]\s*\d+,\d": "write numbers with a decimal point and no thousands marks",
    r"^\s*(//|/\*)": "remove the comment (TOML's start with #; JSON has none)",
    r"^\s*[}\]],?\s*$": "remove any comma before the closing bracket",
    r"^\s*\w+\s*:": 'write key = "value" in TOML, or "key": "value" in JSON',
    r"=\s*(True|False|TRUE|FALSE)\b": "write true and false in small letters",
    r"=\s*([^\W\d]|[\d.]+\s*[^\W\deE_])": 'put words and values with units in quotes, as in duration = "20s"',
}


def explain_syntax(error: ValueError, text: str, language: str) -> str:
    problem = f"not valid {language}: {error}"
    if not (place := re.search(r"line (\d+),? column", str(error))):
        return f"{problem}; correct it"
    line = text.split("\n")[int(place[1]) - 1][:200]
    remedies = (remedy for pattern, remedy in _SYNTAX_REMEDIES.items() if re.search(pattern, line))
    return f"{problem}, in {line.strip()!r}; {next(remedies, 'correct that line')}"


def _written_key(location: tuple[int | str, ...], tree: Any, missing: bool) -> list[str]:
    """The location without the steps that pydantic adds for the members of unions."""
    steps = []
    for depth, step in enumerate(location):
        if isinstance(tree, dict):
            tree = {str(key).strip().lower(): value for key, value in tree.items()} | tree
        elif isinstance(tree, list | tuple):
            tree = dict(enumerate(tree))
        if isinstance(tree, dict) and step in tree:
            tree = tree[step]
        elif not (missing and depth == len(location) - 1):
            continue
        steps.append(str(step))
    return steps


def explain(error: ValidationError, tree: Any) -> SettingError:
    # Our own validators say more than pydantic's, so theirs is the error to show.
    first = min(error.errors(), key=lambda found: found["type"] != "value_error")
    kind, value, context = first["type"], first["input"], first.get("ctx", {})
    key = _written_key(first["loc"], tree, kind == "missing")
    shown = reprlib.repr(value)
    if isinstance(cause := context.get("error"), SettingError):
        key, problem = [*key, cause.key], cause.problem
    elif kind == "value_error":
        problem = str(cause)
    elif kind == "missing":
        problem = "missing; add it"
    elif kind == "literal_error":
        choices = re.findall(r"[\w.-]+", context["expected"].replace(" or ", " "))
        problem = f"{shown} is not known; {suggestion(str(value), choices)}"
    elif kind in ("model_type", "model_attributes_type", "dict_type"):
        problem = f"{shown} should be a table of keys"
    elif kind == "list_type" and isinstance(value, dict):
        problem = f"should be a list of tables; in TOML, write [[{'.'.join(key)}]]"
    elif kind == "tuple_type" or context.get("field_type") == "Tuple":
        problem = f"{shown} should be a list of two, as in [first, second]"
    else:
        problem = f"{shown} is not valid; {first['msg'].replace('Input should', 'it should')}"
    return SettingError(".".join(filter(None, key)), problem)


def _tables(scenario: type[BaseModel]) -> Iterator[tuple[str, str, Collection[str]]]:
    """Each table's heading, what its keys apply to, and those keys."""
    for name, field in scenario.model_fields.items():
        is_list = get_origin(field.annotation) is list
        for kind in (field.annotation, *get_args(field.annotation)):
            if keys := getattr(kind, "model_fields", None):
                yield (
                    (f"[[{name}]]", f"one {name}", keys) if is_list else (f"[{name}]", "the whole run", keys)
                )


def explain_misplaced(error: SettingError, scenario: type[BaseModel]) -> SettingError:
    """For an unknown key that another table has. There it may mean something else, so no move is advised."""
    if not error.problem.startswith("unknown key"):
        return error
    table, _, name = error.key.lower().rpartition(".")
    if table.startswith("event.") and name in LinkChange.model_fields:
        return SettingError(
            error.key, f"an event cannot change a link's {name}; set that in [[link]], for the whole run"
        )
    if table == "topology" and name.startswith("reverse_") and name in HostsSection.model_fields:
        return SettingError(
            error.key,
            "the defaults hold for both directions; give it in [[link]], an inline link, links.csv or "
            "[topology.hosts]",
        )
    homes = [f"{heading} (for {scope})" for heading, scope, keys in _tables(scenario) if name in keys]
    if table and name in scenario.model_fields:
        homes = ["the top level, above the first table (for the whole run)"]
    if not homes:
        return error
    # A close spelling in the same table may be the slip instead.
    opening = error.problem if table and "did you mean" in error.problem else "unknown key here;"
    return SettingError(error.key, f"{opening} {name!r} is a key of {' or '.join(homes)}")
