"""Which folder a run writes to. Only a run with the defaults may touch the committed figures."""

from pathlib import Path

from voltvar.choices import DATASETS
from voltvar.errors import InputError
from voltvar.files.atomic import staged_folder
from voltvar.study.locations import bundled, checkout, dataset_key


def committed_folder(dataset: str) -> Path:
    """Return the folder of the results that `--check` compares with."""
    return bundled("figures") / dataset


def default_folder(dataset: str, kind: str | None = None) -> Path:
    """Return figures/<dataset>, or the git-ignored folder of a `custom`, `check` or `sweep` run.

    A run on the user's own data always gets a git-ignored folder.
    """
    figures = (checkout() or Path.cwd()) / "figures"
    if kind is None and dataset in DATASETS:
        return figures / dataset
    return figures / "scratch" / f"{kind or 'own'}-{dataset_key(dataset)}"


def destination(dataset: str, kind: str | None, out: Path | None) -> Path:
    """Return the folder for a run, or refuse an `--out` that would spoil committed figures."""
    if out is None:
        return default_folder(dataset, kind)
    out = out.expanduser()
    for other in DATASETS:
        if out.resolve().is_relative_to(committed_folder(other).resolve()):
            if kind is not None:
                flag = {"custom": "-p", "check": "--check", "sweep": "--sweep"}[kind]
                raise InputError(
                    f"A run with {flag} never writes among the committed figures in {out}. "
                    "Choose another --out, or leave it out."
                )
            if other != dataset:
                raise InputError(f"{out} holds the figures of dataset {other}, not {dataset}.")
    return out


def require_writable(folder: Path) -> None:
    """Find out now, not after minutes of work, that the folder cannot be written."""
    with staged_folder(folder):
        pass
