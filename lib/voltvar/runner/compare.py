"""Compare a fresh result with a committed one, number by number."""

import json
from collections.abc import Iterator, Mapping
from fnmatch import fnmatchcase
from typing import Any

DEFAULT_TOLERANCE = {"rel": 1e-6, "abs": 1e-9}

_Path = tuple[str, ...]


def differences(committed: Mapping[str, Any], fresh: Mapping[str, Any]) -> list[str]:
    """Return a sentence per difference beyond the committed file's own `tolerances`."""
    return list(_compare(committed, fresh, (), committed.get("tolerances", {})))


def _rule(path: _Path, tolerances: Mapping[str, Any]) -> Mapping[str, float] | None:
    """Return the first entry that matches the path or a parent: None to skip, {} if none does."""
    names = [".".join(path[:length]) for length in range(1, len(path) + 1)]
    for pattern, rule in tolerances.items():
        if any(fnmatchcase(name, pattern) for name in names):
            return None if rule is None else DEFAULT_TOLERANCE | rule
    return {}


def _compare(old: Any, new: Any, path: _Path, tolerances: Mapping[str, Any]) -> Iterator[str]:
    def counts(key: object) -> bool:
        return _rule((*path, str(key)), tolerances) is not None

    if isinstance(old, dict) and isinstance(new, dict):
        for key in old | new:
            if key in old and key in new:
                yield from _compare(old[key], new[key], (*path, key), tolerances)
            elif counts(key):
                yield f"{'.'.join((*path, key))} is {'missing' if key in old else 'new'}"
    elif isinstance(old, list) and isinstance(new, list):
        if any(map(counts, range(*sorted((len(old), len(new)))))):
            yield f"{'.'.join(path)} had {len(old)} items and now has {len(new)}"
        else:
            for index, pair in enumerate(zip(old, new, strict=False)):
                yield from _compare(pair[0], pair[1], (*path, str(index)), tolerances)
    elif (type(old), old) != (type(new), new) and (rule := _rule(path, tolerances)) is not None:
        yield from _compare_values(old, new, ".".join(path), rule)


def _compare_values(old: Any, new: Any, name: str, rule: Mapping[str, float]) -> Iterator[str]:
    kinds = {type(old), type(new)}
    if not kinds <= {int, float}:
        yield f"{name} was {_brief(old)} and is now {_brief(new)}"
        return
    rule = rule or (DEFAULT_TOLERANCE if float in kinds else {"rel": 0, "abs": 0})
    allowed = max(rule["abs"], rule["rel"] * abs(old))
    if not abs(new - old) <= allowed:  # written so that NaN fails
        share = f", {100 * (new - old) / abs(old):+.3g}%" if old else ""
        yield f"{name} moved from {old} to {new} ({new - old:+.3g}{share}; allowed {allowed:.3g})"


def _brief(value: Any) -> str:
    text = json.dumps(value, ensure_ascii=False)
    return text if len(text) <= 200 else text[:197] + "..."
