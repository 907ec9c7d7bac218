"""What users' programs rely on. Add to these lists; never take away."""

import ast
import inspect
import re
from importlib import import_module
from pathlib import Path

import pytest

import voltvar
import voltvar.study

ROOT = Path(__file__).resolve().parents[1]
LAYERS = ["model", "engine", "files", "study", "cli"]
RELEASED = dict(
    line.split(":", 1) for line in (ROOT / "tests" / "released.txt").read_text().splitlines()
)


@pytest.mark.parametrize("name", RELEASED)
def test_released_names_keep_their_arguments_in_order(name):
    package, _, attribute = name.rpartition(".")
    released = RELEASED[name].split()
    found = getattr(import_module(package), attribute)
    assert attribute in import_module(package).__all__
    assert not released or list(inspect.signature(found).parameters)[: len(released)] == released


def test_every_public_name_is_in_the_manual():
    manual = (ROOT / "docs" / "python.md").read_text("utf-8")
    assert [n for n in (*voltvar.__all__, *voltvar.study.__all__) if f"`{n}`" not in manual] == []


def test_the_table_of_equations_points_at_real_code():
    page = (ROOT / "docs" / "experiments.md").read_text("utf-8")
    rows = re.findall(r"\| (`[^|]+`) \| `(\w+/\w+)\.py` \|", page)
    assert len(rows) > 10
    for names, path in rows:
        for name in re.findall(r"`([\w.]+)`", names):
            owner = import_module("voltvar." + path.replace("/", "."))
            for part in name.split("."):
                owner = getattr(owner, part)


@pytest.mark.parametrize("layer", LAYERS[:-1])
def test_imports_point_only_left(layer):
    later = tuple(f"voltvar.{name}" for name in LAYERS[LAYERS.index(layer) + 1 :])
    for path in (ROOT / "lib" / "voltvar" / layer).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom):
                assert not (node.module or "").startswith(later), path
