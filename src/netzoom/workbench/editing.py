"""Makes a change of keys in a scenario's text, and leaves the rest of the text as the user wrote it."""

import copy
import difflib
import json
import re
import tomllib
from collections.abc import Iterator
from typing import Any

import tomlkit
from tomlkit.exceptions import TOMLKitError
from tomlkit.items import AoT, Array, InlineTable, Item, Table, Whitespace

from netzoom.files.toml import is_tables
from netzoom.support.errors import InputError

# TOML cannot hold these two, so they can fence a table that is to be cut from the text.
_CUT_FROM, _CUT_TO = "\x01", "\x02"
_LAST_COMMENTS = re.compile(r"^[ \t]*#.*\n(?:[ \t]*(?:#.*)?\n)*\Z", re.MULTILINE)
_COMMENTS = re.compile(r"^((?:[ \t]*#.*\n)+)([ \t]*\[.*)?", re.MULTILINE)  # and any heading below them
_TAG = " #\ue000"


def _inline(value: Any) -> Any:
    if isinstance(value, Item) and not isinstance(value, Table):
        return value
    if isinstance(value, dict):
        pairs = (
            f"{tomlkit.key(key).as_string()} = {_inline(inner).as_string()}" for key, inner in value.items()
        )
        return tomlkit.value(f"{{ {', '.join(pairs)} }}" if value else "{}")
    if isinstance(value, list):
        texts = [_inline(item).as_string() for item in value]
        rows = "".join(f"\n    {text}," for text in texts) + "\n"
        return tomlkit.value(f"[{rows if is_tables(value) else ', '.join(texts)}]")
    return tomlkit.item(value)


def _table(keys: dict[str, Any]) -> Table:
    table = tomlkit.table()
    for key, value in keys.items():
        table[key] = _inline(value)
    return table


def _item(value: Any, parent: Any) -> Any:
    """Tables have a heading at the top level, and are inline below it."""
    if type(parent) in (dict, list):
        return copy.deepcopy(value)
    if isinstance(parent, AoT | tomlkit.TOMLDocument) and isinstance(value, dict):
        return _table(value).add(tomlkit.nl())
    if isinstance(parent, tomlkit.TOMLDocument) and is_tables(value):
        return AoT([_table(keys) for keys in value])
    return _inline(value)


def _remove(parent: Any, slot: str | int) -> None:
    """The comments at a table's end are about what follows, and would go with it."""
    item = parent[slot]
    if isinstance(item, AoT) or (isinstance(item, Table) and item.is_super_table()):
        for inner in range(len(item)) if isinstance(item, AoT) else list(item):
            _remove(item, inner)
    elif isinstance(item, Table):
        item.trivia.indent += _CUT_FROM
        item.value.body.append((None, Whitespace(_CUT_TO)))
    else:
        del parent[slot]


def _without_cuts(text: str) -> str:
    def comments(cut: re.Match[str]) -> str:
        return found[0] if (found := _LAST_COMMENTS.search(cut[1])) else ""

    return re.sub(f"{_CUT_FROM}([^{_CUT_TO}]*){_CUT_TO}", comments, text)


def _with_comments_lifted(text: str) -> tuple[str, list[str]]:
    """tomlkit would add keys between a heading and the comments above it, so a tag stands in for them."""
    lifted: list[str] = []

    def lift(found: re.Match[str]) -> str:
        if not found[2] or not found.start():  # those at the top are about the whole file
            return found[0]
        lifted.append(found[1])
        return f"{found[2]}{_TAG}{len(lifted) - 1}"

    return _COMMENTS.sub(lift, text), lifted


def _with_comments_back(text: str, lifted: list[str]) -> str:
    return re.sub(f"(?m)^(.*){_TAG}(\\d+)", lambda found: lifted[int(found[2])] + found[1], text)


def _steps(before: list[Any], after: list[Any]) -> Iterator[tuple[int, int, list[Any]]]:
    """The ranges of `before` that change, last first, and what takes their place."""
    old, new = ([json.dumps(item, sort_keys=True) for item in items] for items in (before, after))
    for kind, start, end, new_start, new_end in reversed(
        difflib.SequenceMatcher(None, old, new).get_opcodes()
    ):
        if kind != "equal":
            yield start, end, after[new_start:new_end]


def _change_list(items: Any, before: list[Any], after: list[Any]) -> None:
    if isinstance(items, Array) and not before and is_tables(after):
        items.multiline(True)
    for start, end, new in _steps(before, after):
        for index in reversed(range(start + len(new), end)):
            _remove(items, index)
        for index, value in enumerate(new, start):
            if index < end:
                _change_slot(items, index, before[index], value)
            else:
                items.insert(index, _item(value, items))
                if isinstance(items, AoT) and index:
                    items[index].trivia.indent = "" if items[index - 1].as_string().endswith("\n\n") else "\n"


def _change_slot(parent: Any, slot: str | int, before: Any, after: Any) -> None:
    if isinstance(before, dict) and isinstance(after, dict):
        _change_table(table := parent[slot], before, after)
        if isinstance(table, InlineTable) and before.keys() != after.keys() and "\n" not in table.as_string():
            parent[slot] = _inline(dict(table))  # evens out the spaces
    elif isinstance(before, list) and isinstance(after, list) and after:
        _change_list(parent[slot], before, after)
    else:
        parent[slot] = _item(after, parent)


def _change_table(table: Any, before: dict[str, Any], after: dict[str, Any]) -> None:
    written = {key.lower(): key for key in table} | {key: key for key in table}
    for key in before.keys() - after.keys():
        _remove(table, written[key])
    for key, value in after.items():
        if key not in before:
            table[key] = _item(value, table)
        elif json.dumps(value) != json.dumps(before[key]):
            _change_slot(table, written[key], before[key], value)


def edited(text: str, before: dict[str, Any], after: dict[str, Any]) -> str:
    """`before` is the page's view of the TOML `text`. Only what differs in `after` is touched."""
    try:
        bare, lifted = _with_comments_lifted(text if text.endswith("\n") else text + "\n")
        expected, document = tomllib.loads(text), tomlkit.parse(bare)
        for tree in (expected, document):
            _change_table(tree, before, after)
        changed = _without_cuts(_with_comments_back(document.as_string(), lifted)).rstrip("\n") + "\n"
        if tomllib.loads(changed) == expected:
            return changed
    except (TOMLKitError, ValueError, LookupError):
        pass
    raise InputError("This change does not fit the way the file is laid out; make it in the text")
