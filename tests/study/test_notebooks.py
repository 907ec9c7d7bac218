import nbformat
import numpy as np
import pytest

from cases import SEEDS, awkward_case
from voltvar.plots.feeder_map import layout
from voltvar.study import load_case
from voltvar.study.locations import bundled
from voltvar.study.synthetic import random_feeder


@pytest.mark.parametrize("path", sorted(bundled("notebooks").glob("*.ipynb")), ids=lambda p: p.stem)
def test_notebooks_have_one_parameters_cell_and_no_outputs(path):
    cells = nbformat.read(path, 4).cells
    assert sum("parameters" in cell.metadata.get("tags", []) for cell in cells) == 1
    assert not any(cell.get("outputs") or cell.get("execution_count") for cell in cells)


def test_the_manual_lists_every_notebook():
    page = (bundled("notebooks").parent / "docs" / "experiments.md").read_text(encoding="utf-8")
    names = [path.name for path in bundled("notebooks").glob("*.ipynb")]
    assert [name for name in names if f"(../notebooks/{name})" not in page] == []


@pytest.mark.parametrize("dataset", ["open", "paper"])
def test_all_twelve_figures_are_committed(dataset):
    for suffix in ("png", "pdf"):
        names = [path.name for path in (bundled("figures") / dataset).glob(f"fig*.{suffix}")]
        assert sorted(int(name[3:5]) for name in names) == list(range(1, 13))


@pytest.mark.parametrize(
    "feeder",
    [load_case().feeder, awkward_case(0).feeder, *(random_feeder(300, seed) for seed in SEEDS)],
)
def test_drawn_branches_do_not_cross(feeder):
    position, owner = layout(feeder).astype(int), {}
    assert len(np.unique(position, axis=0)) == len(feeder)
    for bus, (x, y) in enumerate(position):
        owner[x, y] = bus
    for bus in feeder.order:
        up = feeder.parent[bus]
        (x, top), y = position[up], position[bus, 1]
        # A branch drops from its parent, then runs one step right. Only siblings share a drop.
        for row in range(min(top, y), max(top, y) + 1):
            assert owner.setdefault((x, row), up) == up
