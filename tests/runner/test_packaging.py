"""The lock, environment.yml and pyproject.toml must tell one story."""

import re
import tomllib
from pathlib import Path

import yaml
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

ROOT = Path(__file__).resolve().parents[2]
LOCK = (ROOT / "requirements.lock").read_text().splitlines()


def test_the_lock_holds_names_and_versions_only():
    assert LOCK
    assert [
        line for line in LOCK if not re.fullmatch(r"[a-z0-9-]+==[\w.]+( ; [^/@]+)?", line)
    ] == []


def test_conda_gets_the_same_pins():
    conda = yaml.safe_load((ROOT / "environment.yml").read_text())
    assert conda["dependencies"][-1]["pip"] == [*LOCK, "-e ."]


def test_the_lock_meets_every_declared_requirement_and_the_build_backend():
    settings = tomllib.loads((ROOT / "pyproject.toml").read_text())
    project = settings["project"]
    groups = [settings["build-system"]["requires"], project["dependencies"]]
    pins = dict(line.split(" ;")[0].split("==") for line in LOCK)
    for group in [*groups, *project["optional-dependencies"].values()]:
        for requirement in map(Requirement, group):
            assert pins[canonicalize_name(requirement.name)] in requirement.specifier, requirement
