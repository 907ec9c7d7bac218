"""What Windows does to a run: files that are open in Excel, and output in a legacy encoding."""

import errno
import os
import subprocess
import sys
from pathlib import Path

import pytest


@pytest.fixture
def open_in_excel(monkeypatch):
    """The endings of the paths that cannot be replaced."""
    locked, replace = set(), os.replace

    def refusing(source, path):
        if Path(path).as_posix().endswith(tuple(locked)):
            raise PermissionError(errno.EACCES, "Access is denied")
        replace(source, path)

    monkeypatch.setattr(os, "replace", refusing)
    monkeypatch.setattr("voltvar.files.atomic.RETRY_AFTER_S", ())
    return locked


def test_a_sweep_outlives_an_open_table_and_an_open_result(here, open_in_excel):
    here.notebook("first", "save(x=epsilon)")
    sweep = ["--sweep", "epsilon=0.1,0.5", "--jobs", 1, "--out", "grid"]
    open_in_excel.update(["sweep.csv", "epsilon=0.1/first.pdf"])
    output = here.run(*sweep, status=1)
    assert output.count("The sweep goes on") == 1
    assert "epsilon=0.1 FAILED on saving" in output and "first.pdf" in output
    assert "1 of 2 points are saved" in output and "sweep.csv is out of date" in output
    assert not (here.cwd / "grid/first/epsilon=0.1/first.json").exists()
    assert not list(here.cwd.rglob(".staging*"))

    open_in_excel.clear()
    assert "1 reused, 1 to run" in here.run(*sweep)
    assert [row["x"] for row in here.read(here.cwd / "grid" / "sweep.csv")] == ["0.1", "0.5"]


def test_an_open_page_of_claims_is_named_and_the_results_are_kept(here, open_in_excel):
    here.notebook("first", "save()")
    open_in_excel.add("claims.md")
    assert "claims.md" in here.run(status=1)
    assert (here.figures / "open" / "first.json").exists()


def test_the_list_can_be_redirected_in_cp1252():
    command = [sys.executable, "-m", "voltvar", "reproduce", "--list"]
    environment = os.environ | {"PYTHONIOENCODING": "cp1252"}
    listed = subprocess.run(command, env=environment, capture_output=True, check=True).stdout
    assert b"epsilon_sweep: The stability margin" in listed
