"""Where the notebooks, the data and the committed figures are."""

from pathlib import Path

# The runner sets both, so that a copied notebook writes under its new file name.
OUT_VARIABLE, NAME_VARIABLE = "VOLTVAR_OUT", "VOLTVAR_NOTEBOOK"

_PACKAGE = Path(__file__).resolve().parents[1]


def checkout() -> Path | None:
    """Return the repository's top folder, or None when the package runs from a wheel."""
    top = _PACKAGE.parents[1]
    return top if _PACKAGE.parent.name == "lib" and (top / "run_all.py").is_file() else None


def example_folder() -> Path:
    """Return the folder with the example's feeder, inverters.csv and profiles.csv."""
    return bundled("data") / "example"


def bundled(folder: str) -> Path:
    """Return `notebooks`, `data` or `figures`: the checkout's, or the wheel's copy."""
    return (checkout() or _PACKAGE / "bundled") / folder
