"""Turn the text of `-p` and `--sweep` into values of the type of the notebook's default."""

import ast
import math
from typing import Any

from voltvar.errors import InputError


def split_items(text: str) -> list[str]:
    """Split at the commas that are outside brackets."""
    items, depth = [""], 0
    for character in text:
        depth += (character in "[({") - (character in "])}")
        if character == "," and depth == 0:
            items.append("")
        else:
            items[-1] += character
    return [item.strip() for item in items]


def parse_value(name: str, text: str, default: Any) -> Any:
    """Read a value. The default decides the type, so `13:30-15:30` and `007` can stay text."""
    if isinstance(default, list):
        return _parse_list(name, text, default)
    if isinstance(default, str):
        return text
    if isinstance(default, bool):
        if text.lower() not in ("true", "false"):
            raise InputError(f"{name} must be true or false; got {text!r}.")
        return text.lower() == "true"
    if isinstance(default, int | float):
        return _parse_number(name, text, whole=isinstance(default, int))
    try:
        value = ast.literal_eval(text)
    except (ValueError, SyntaxError, TypeError):
        value = text
    if isinstance(default, dict) and not isinstance(value, dict):
        raise InputError(f"{name} must be a dictionary such as {default!r}; got {text!r}.")
    return value if isinstance(value, bool | int | float | list | dict | None) else text


def _parse_number(name: str, text: str, whole: bool) -> int | float:
    try:
        number = int(text) if whole else float(text)
        if math.isfinite(number):
            return number
    except (ValueError, OverflowError):
        pass
    raise InputError(f"{name} must be a {'whole' if whole else 'finite'} number; got {text!r}.")


def _parse_list(name: str, text: str, default: list[Any]) -> list[Any]:
    inner = text.strip()
    if inner[:1] + inner[-1:] in ("[]", "()") and len(split_items(inner)) == 1:
        inner = inner[1:-1]
    if not inner.strip():
        return []
    items = split_items(inner)
    if "" in items:
        raise InputError(f"{name} has an empty item in {text!r}.")
    kinds = {type(item) for item in default}
    like = default[0] if len(kinds) == 1 else 0.0 if kinds == {int, float} else None
    if isinstance(like, str):
        return [item.strip("'\"") for item in items]
    return [parse_value(f"Each item of {name}", item, like) for item in items]
