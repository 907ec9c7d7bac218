"""Files that belong together change together, whatever stops the writing."""

import errno
import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from voltvar import InputError
from voltvar.files import atomic

posix_only = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals and modes")
BEFORE = {"curves.csv": "old", "other.txt": "old", "summary.json": "old"}
WRITTEN = ("0800/curves.csv", "curves.csv", "report.html", "summary.json")


@pytest.fixture
def out(tmp_path, monkeypatch):
    monkeypatch.setattr(atomic, "RETRY_AFTER_S", (0, 0, 0))
    for name, text in BEFORE.items():
        (tmp_path / name).write_text(text)
    return tmp_path


def content(folder):
    found = folder.rglob("*")
    return {p.relative_to(folder).as_posix(): p.is_dir() or p.read_text() for p in found}


def write_all(folder):
    with atomic.staged_folder(folder) as stage:
        for name in WRITTEN:
            atomic.write_text(stage / name, "new")


def lock(monkeypatch, is_locked):
    """Refuse to replace some files, as Windows does while they are open."""
    replace = os.replace

    def refusing(source, path):
        if is_locked(Path(source), Path(path)):
            raise PermissionError(errno.EACCES, "Access is denied")
        replace(source, path)

    monkeypatch.setattr(os, "replace", refusing)


@pytest.mark.parametrize("name", WRITTEN)
def test_a_locked_file_is_named_and_nothing_changes(out, monkeypatch, name):
    lock(monkeypatch, lambda _, path: path == out / name)
    with pytest.raises(InputError, match=r"Excel.*No file was changed") as refusal:
        write_all(out)
    assert str(out / name) in str(refusal.value)
    assert content(out) == BEFORE


def test_a_lock_that_passes_is_waited_for(out, monkeypatch):
    answers = iter([True, True, False])
    lock(monkeypatch, lambda _, path: path == out / "summary.json" and next(answers))
    write_all(out)
    assert content(out) == BEFORE | dict.fromkeys(WRITTEN, "new") | {"0800": True}


def test_an_earlier_file_that_cannot_go_back_is_kept(out, monkeypatch):
    lock(monkeypatch, lambda old, path: path == out / "summary.json" or old.parent.name == "old")
    with pytest.raises(InputError, match=r"new curves\.csv could not be taken back"):
        write_all(out)
    assert [path.read_text() for path in out.glob("earlier-*/curves.csv")] == ["old"]


@pytest.mark.skipif(os.name != "nt", reason="only Windows locks an open file")
def test_a_file_that_is_really_open(out):
    with (out / "summary.json").open(), pytest.raises(InputError, match="No file was changed"):
        write_all(out)
    assert content(out) == BEFORE


@posix_only
def test_outputs_get_ordinary_permissions(out):
    (out / "ordinary").mkdir()
    write_all(out)
    assert (out / "curves.csv").stat().st_mode == (out / "other.txt").stat().st_mode
    assert (out / "0800").stat().st_mode == (out / "ordinary").stat().st_mode


@posix_only
def test_sigterm_leaves_no_staging_folder(out):
    script = """
import pathlib, signal, sys
from voltvar.files.atomic import staged_folder
with staged_folder(pathlib.Path(sys.argv[1])) as stage, staged_folder(stage) as inner:
    (inner / "curves.csv").write_text("new")
    signal.raise_signal(signal.SIGTERM)
"""
    assert subprocess.run([sys.executable, "-c", script, out]).returncode == -signal.SIGTERM
    assert content(out) == BEFORE


def test_ctrl_c_waits_until_every_file_has_moved(out, monkeypatch):
    earlier = signal.signal(signal.SIGINT, signal.default_int_handler)
    lock(monkeypatch, lambda _, path: path.parent == out and signal.raise_signal(signal.SIGINT))
    try:
        with pytest.raises(KeyboardInterrupt):
            write_all(out)
    finally:
        signal.signal(signal.SIGINT, earlier)
    assert {content(out)[name] for name in WRITTEN} == {"new"}
