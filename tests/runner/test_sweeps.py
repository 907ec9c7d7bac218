"""Sweeps on this machine: the table, failing points, resuming, and what makes a point stale."""

import signal
import sys

import pytest

from voltvar.runner.fingerprint import survey
from voltvar.runner.folder import is_current, store
from voltvar.runner.outcome import Outcome
from voltvar.runner.plan import plan_run, plan_sweep
from voltvar.runner.sweep import point_folder


def test_a_grid_gives_a_tidy_table_and_only_the_failed_point_runs_again(here):
    here.notebook(
        "first",
        "assert (epsilon, period) != (0.5, 'morning') or Path('mended').exists(), 'too wide'",
        "save(vdm={'a1': 2 * epsilon}, history=[1, 2], epsilon=7)",
    )
    axes = ["--sweep", "epsilon=0.1,0.5", "--sweep", "period=morning,13:30-15:30"]
    assert "3 of 4 points" in here.run(*axes, status=1)
    folder = here.figures / "scratch" / "sweep-open"
    rows = here.read(folder / "sweep.csv")
    assert " ".join(rows[0]) == (
        "notebook dataset epsilon period status error folder vdm.a1 result.epsilon"
    )
    assert [(row["epsilon"], row["period"], row["status"], row["vdm.a1"]) for row in rows] == [
        ("0.1", "morning", "ok", "0.2"),
        ("0.1", "13:30-15:30", "ok", "0.2"),
        ("0.5", "morning", "failed", ""),
        ("0.5", "13:30-15:30", "ok", "1.0"),
    ]
    assert rows[2]["error"] == "in cell 4: AssertionError: too wide"
    assert (folder / rows[1]["folder"] / "first.png").exists()

    (here.cwd / "mended").touch()
    output = here.run(*axes[2:], *axes[:2])
    assert "3 reused, 1 to run" in output
    assert output.count("Running") == 1
    assert [row["vdm.a1"] for row in here.read(folder / "sweep.csv")] == ["0.2", "1.0"] * 2
    assert not (here.figures / "open").exists()


def test_a_stale_point_runs_again_and_its_old_numbers_leave_the_table(here):
    here.notebook("first", "save(x=1)")
    here.run("--sweep", "epsilon=0.1", "--out", ".")
    here.notebook("first", "raise ValueError")
    assert "0 reused" in here.run("--sweep", "epsilon=0.1", "--out", ".", status=1)
    [row] = here.read(here.cwd / "sweep.csv")
    assert row["status"] == "failed"
    assert "x" not in row


@pytest.mark.skipif(sys.platform == "win32", reason="sends POSIX signals")
def test_an_interrupted_sweep_resumes(study):
    marker = study.cwd / "marker"
    study.notebook("first", "if epsilon > 0.3 and not Path('marker').exists(): hang('marker')")
    arguments = ["--sweep", "epsilon=0.1,0.5", "--jobs", 1, "--out", "grid"]
    run = study.start(*arguments)
    study.hanging_kernel(run, marker)
    table = study.cwd / "grid" / "sweep.csv"
    study.wait_until(lambda: study.read(table)[0]["status"] == "ok")
    run.send_signal(signal.SIGINT)
    assert "resumes" in study.finish(run, 130)
    assert [row["status"] for row in study.read(table)] == ["ok", "pending"]
    assert "1 reused, 1 to run" in study.run(*arguments)
    assert [row["status"] for row in study.read(table)] == ["ok", "ok"]


@pytest.mark.parametrize(
    ("changed", "stale"),
    [
        ("checkout/notebooks/first.ipynb", True),
        ("checkout/lib/voltvar/errors.py", True),
        ("checkout/data/loads.csv", True),
        ("paper/scenarios.mat", True),
        ("cwd/mine.csv", True),
        ("cwd/site/profiles.csv", True),
        ("cwd/point/first.json", True),
        ("cwd/unrelated.csv", False),
        ("checkout/lib/voltvar/__pycache__/kernel.nbi", False),
    ],
)
def test_what_makes_a_point_stale(here, tmp_path, monkeypatch, changed, stale):
    def append(name):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        with (tmp_path / name).open("a") as file:
            file.write("\n")

    def current(**overrides):
        [job] = plan_run("paper", [], overrides)
        return is_current(here.cwd / "point", job, survey([job]))

    for name in ("paper/scenarios.mat", "cwd/mine.csv", "cwd/site/profiles.csv"):
        append(name)
    monkeypatch.setenv("VOLTVAR_PAPER_DATA", str(tmp_path / "paper"))
    here.notebook("first", parameters='dataset = "open"\nn = 1\nfile = "mine.csv"\nall = ["site"]')
    [job] = plan_run("paper")
    store(here.cwd / "point", job, Outcome({"first.json": b"{}"}), survey([job]))
    assert current()
    assert not current(n="2")
    append(changed)
    assert current() != stale


def test_every_point_gets_its_own_portable_folder(here):
    here.notebook("first", parameters='tag = ""')
    tags = ["a", "A", "a/", "../a", "a.", "10:00", "1000", "x" * 300, "x" * 301]
    folders = [point_folder(job) for job in plan_sweep("open", [], {}, {"tag": tags})]
    assert folders[0].as_posix() == "first/tag=a"
    assert len({folder.name.lower() for folder in folders}) == len(tags)
    assert all(len(f.parts) == 2 and ":" not in f.name and len(f.name) < 100 for f in folders)
