"""Turn a request into jobs, and refuse a bad one before anything runs."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from voltvar.choices import DATASETS
from voltvar.errors import InputError, require_choice
from voltvar.runner.catalogue import Notebook, find_notebooks
from voltvar.runner.values import parse_value
from voltvar.study.parameters import EVERY_ROW, require_dataset, validate

# These name parts of the data, which has to be read to check them.
_CHOOSE_BUSES = {"sampled_buses", "curve_buses", "depth_groups", "group_buses"}


@dataclass(frozen=True, eq=False)
class Job:
    """One run of one notebook."""

    notebook: Notebook
    dataset: str
    injected: dict[str, Any]  # what papermill sets in place of the defaults
    swept: dict[str, Any] = field(default_factory=dict)  # the part of that which a sweep varies

    @property
    def parameters(self) -> dict[str, Any]:
        """All parameters in effect."""
        return self.notebook.defaults | self.injected

    @property
    def label(self) -> str:
        """The job's name in messages."""
        return " ".join([self.notebook.name, *(f"{k}={v}" for k, v in self.swept.items())])


def plan_run(
    dataset: str, only: Sequence[str] = (), overrides: Mapping[str, str] | None = None
) -> list[Job]:
    """Return a job per notebook. An override goes to the notebooks that have that parameter."""
    overrides = overrides or {}
    notebooks = _on_dataset(find_notebooks(only), dataset, named=bool(only))
    _require_known(list(overrides), notebooks)
    return [_job(notebook, dataset, overrides, {}) for notebook in notebooks]


def plan_sweep(
    dataset: str, only: Sequence[str], overrides: Mapping[str, str], axes: Mapping[str, list[str]]
) -> list[Job]:
    """Return a job per point of the grid, for each notebook that has every swept parameter."""
    for name in axes:
        if name in overrides:
            raise InputError(f"{name} is given both by -p and by --sweep.")
    notebooks = find_notebooks(only)
    for each in axes.get("dataset", [dataset]):
        notebooks = _on_dataset(notebooks, each, named=bool(only))
    for group in [[notebook] for notebook in notebooks] if only else [notebooks]:
        _require_known(list(axes), group)
    notebooks = [notebook for notebook in notebooks if axes.keys() <= notebook.defaults.keys()]
    if not notebooks:
        raise InputError(f"No notebook has all of {', '.join(axes)}. See --list.")
    _require_known(list(overrides), notebooks)
    points = [dict(zip(axes, texts, strict=True)) for texts in itertools.product(*axes.values())]
    jobs = [
        _job(notebook, point.get("dataset", dataset), overrides, point)
        for notebook in notebooks
        for point in points
    ]
    # 0.1 and 0.10 are one point.
    return list({job.label: job for job in jobs}.values())


def _on_dataset(notebooks: list[Notebook], dataset: str, named: bool) -> list[Notebook]:
    require_dataset(dataset)
    if dataset not in DATASETS:
        from voltvar.study.datasets import load_case

        load_case(dataset, EVERY_ROW)  # a fault in the files is no single notebook's
    for notebook in notebooks:
        if not notebook.runs_on(dataset):
            reason = f"runs only on dataset {', '.join(notebook.datasets or DATASETS)}"
            if named:
                raise InputError(f"Notebook {notebook.name} {reason}, not on {dataset}.")
            print(f"Skipping {notebook.name}, which {reason}.")
    return [notebook for notebook in notebooks if notebook.runs_on(dataset)]


def _require_known(names: Sequence[str], notebooks: Sequence[Notebook]) -> None:
    known = dict.fromkeys(name for notebook in notebooks for name in notebook.defaults)
    for name in names:
        if name not in known:
            owner = notebooks[0].name if len(notebooks) == 1 else "the chosen notebooks"
            raise InputError(
                f"There is no parameter {name!r} in {owner}. "
                f"Choose from {', '.join(known) or '(none)'}."
            )


def _job(
    notebook: Notebook, dataset: str, overrides: Mapping[str, str], point: Mapping[str, str]
) -> Job:
    try:
        injected = {
            name: parse_value(name, text, notebook.defaults[name])
            for name, text in {"dataset": dataset, **overrides, **point}.items()
            if name in notebook.defaults
        }
        validate(notebook.defaults | injected)
        for name in injected.keys() & notebook.choices.keys():
            require_choice(name, injected[name], notebook.choices[name])
        if dataset not in DATASETS or injected.keys() & _CHOOSE_BUSES or notebook.needs:
            from voltvar.study.needs import require_suitable

            require_suitable({"dataset": dataset} | notebook.defaults | injected, notebook.needs)
    except InputError as error:
        raise InputError(f"Notebook {notebook.name}: {error}") from None
    return Job(notebook, dataset, injected, {name: injected[name] for name in point})
