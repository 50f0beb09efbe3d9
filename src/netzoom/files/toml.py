"""Writing TOML, which the standard library only reads."""

import json
import re
from typing import Any


def _pairs(table: dict[str, Any]) -> list[str]:
    return [f"{_key(key)} = {_value(value)}" for key, value in table.items() if value is not None]


def _key(key: str) -> str:
    return key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else _value(key)


def _value(value: Any) -> str:
    if isinstance(value, dict):
        return f"{{ {', '.join(_pairs(value))} }}"
    if is_tables(value):
        return "[\n" + "".join(f"    {_value(item)},\n" for item in value) + "]"
    if isinstance(value, list):
        return f"[{', '.join(map(_value, value))}]"
    return json.dumps(value, ensure_ascii=False, allow_nan=False).replace("\x7f", r"\u007f")


def is_tables(value: Any) -> bool:
    return isinstance(value, list) and bool(value) and all(isinstance(item, dict) for item in value)


def as_toml(tree: dict[str, Any]) -> str:
    """Of values that JSON could hold. Keys whose value is None are left out."""
    plain, sections = {}, []
    for key, value in tree.items():
        if isinstance(value, dict):
            sections += ["", f"[{_key(key)}]", *_pairs(value)]
        elif is_tables(value):
            sections += [line for table in value for line in ("", f"[[{_key(key)}]]", *_pairs(table))]
        else:
            plain[key] = value
    return "\n".join([*_pairs(plain), *sections, ""])
