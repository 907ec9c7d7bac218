"""Users' labels: find them again as retyped, and keep them as text wherever they are written."""

import re
import unicodedata
from collections.abc import Iterable, Sequence

_FORMULA = re.compile(r"'*\s*[=+\-@]")
_DEVICE_NAMES = re.compile(r"con|prn|aux|nul|com\d|lpt\d", re.IGNORECASE)
_BUS_WORD = re.compile(r"^(bus|node)[\s_#-]*", re.IGNORECASE)
MAX_NAME_LENGTH = 60


def _loosely(label: str) -> str:
    """Return what survives of a label when a spreadsheet or a person copies it."""
    label = " ".join(unicodedata.normalize("NFKC", label).casefold().split())
    whole_number = re.fullmatch(r"0*(\d+)(?:[.,]00?)?", label)
    return whole_number[1] if whole_number else label


class LabelIndex:
    """Finds a label exactly or, if only one fits, despite letter case or 7 written as 007."""

    def __init__(self, labels: Iterable[str]) -> None:
        self._exact = set(labels)
        self._loose: dict[str, str | None] = {}
        self._bare: dict[str, str | None] = {}  # of labels such as "Bus 7"
        for label in self._exact:
            key = _loosely(label)
            self._loose[key] = None if key in self._loose else label
            if _BUS_WORD.match(label) and (key := _loosely(_BUS_WORD.sub("", label))):
                self._bare[key] = None if key in self._bare else label

    def find(self, text: str) -> str | None:
        """Return the label that the text stands for, or None."""
        return text if text in self._exact else self._loose.get(_loosely(text))

    def find_bus(self, text: str) -> str | None:
        """Return the label that the text stands for, also if only one of them says "Bus"."""
        bare = _BUS_WORD.sub("", text)
        return self.find(text) or self.find(bare) or self._bare.get(_loosely(bare))


def csv_cell(label: str) -> str:
    """Return a label as a CSV cell that no spreadsheet runs as a formula."""
    cell = "'" + label if _FORMULA.match(label) else label
    return '"' + cell.replace('"', '""') + '"' if re.search(r'^#|[",;|\t\r\n]', cell) else cell


def from_csv_cell(cell: str) -> str:
    """Remove the apostrophe with which `csv_cell` disarms a formula."""
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell


def plain_names(labels: Sequence[str], fallback: str) -> list[str]:
    """Return names that are safe for files and in scripts, and distinct in any letter case.

    A label that is already such a name stays as it is.
    """

    def plain(label: str) -> str:
        ascii_only = unicodedata.normalize("NFKD", label).encode("ascii", "ignore").decode()
        name = re.sub(r"[^\w-]+", "_", ascii_only)[:MAX_NAME_LENGTH]
        name = label if name == label and not name.startswith("-") else name.strip("_-")
        return f"{fallback}_{name}" if _DEVICE_NAMES.fullmatch(name) else name or fallback

    names = [plain(label) for label in labels]
    taken: set[str] = set()
    # Unchanged labels choose first, so that a cleaned one never takes another's name.
    for i in sorted(range(len(names)), key=lambda i: names[i] != labels[i]):
        while names[i].lower() in taken:
            names[i] += f"_{i + 1}"
        taken.add(names[i].lower())
    return names


def listing(items: Sequence[str], most: int = 8) -> str:
    """Return the first few items for a message, and the count of the rest."""
    rest = f" and {len(items) - most} more" if len(items) > most else ""
    return ", ".join(items[:most]) + rest


def shown(cell: str) -> str:
    """Return a cell's content for a message: quoted, short and on one line."""
    return repr(cell if len(cell) <= MAX_NAME_LENGTH else cell[:MAX_NAME_LENGTH] + "...")
