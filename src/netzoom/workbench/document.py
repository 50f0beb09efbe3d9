"""A scenario's text as the page sees it: a tree of keys, which it changes and sends back."""

import functools
import json
import math
from pathlib import Path
from typing import Any

from netzoom.files.toml import as_toml
from netzoom.scenario.json_schema import json_schema
from netzoom.scenario.load import parse_tree
from netzoom.workbench.editing import edited
from netzoom.workbench.folder import Folder


@functools.cache
def schema() -> dict[str, Any]:
    """Its descriptions are shown as plain text, without Markdown's backticks."""
    return json.loads(json.dumps(json_schema()).replace("`", ""))


@functools.cache
def _known_keys() -> set[str]:
    return {key for table in (schema(), *schema()["$defs"].values()) for key in table.get("properties", ())}


def _for_page(value: Any) -> Any:
    """Keys are in small letters, as in the schema, and values that JSON lacks become text."""
    if isinstance(value, dict):
        folds = {key.lower() for key in value} <= _known_keys() and len(set(map(str.lower, value))) == len(
            value
        )
        return {key.lower() if folds else key: _for_page(inner) for key, inner in value.items()}
    if isinstance(value, list):
        return [_for_page(item) for item in value]
    is_plain = math.isfinite(value) if isinstance(value, float) else isinstance(value, str | int | None)
    return value if is_plain else str(value)


def tree_of(file: str, text: str) -> dict[str, Any]:
    return _for_page(parse_tree(text, Path(file)))


def changed(
    folder: Folder, file: str, text: str, before: dict[str, Any], after: dict[str, Any]
) -> dict[str, Any]:
    """A JSON or XML scenario goes on as a TOML copy, and its file stays as it is."""
    if text.lstrip().startswith(("{", "<")):
        file, text = folder.unused_name(file.removesuffix(Path(file).suffix), ".toml"), as_toml(after)
    else:
        text = edited(text, before, after)
    return {"file": file, "text": text, "tree": tree_of(file, text)}
