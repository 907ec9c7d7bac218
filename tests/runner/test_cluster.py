"""Sweeps on a real Dask scheduler and real workers, all on loopback."""

import json
import shutil
import signal
import sys

import psutil
import pytest

from voltvar.runner.worker import Parcel, run_parcel

distributed = pytest.importorskip("distributed")
pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="sends POSIX signals")

LOOPBACK = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")


class Cluster:
    """Each worker has its own folder and its own copy of the package, without the notebooks."""

    def __init__(self, study, folder):
        self.study, self.folder, self.workers = study, folder, []
        contact = folder / "scheduler.json"
        self.scheduler = self._dask("scheduler", "--port", 0, "--scheduler-file", contact)
        study.wait_until(lambda: contact.exists() and contact.read_text().strip().endswith("}"))
        self.address = json.loads(contact.read_text())["address"]

    def _dask(self, *arguments, spoil=()):
        home = self.folder / f"machine-{len(self.study.processes)}"
        shutil.copytree(self.study.root, home, ignore=shutil.ignore_patterns("notebooks"))
        for name in spoil:
            with (home / name).open("a") as file:
                file.write("\n")
        own = {"PYTHONPATH": str(home / "lib"), "TMPDIR": str(home)}
        environment = self.study.environment | own
        environment.pop("VOLTVAR_PAPER_DATA", None)
        with (home / "log.txt").open("w") as log:
            command = ("-m", "dask", *arguments, *LOOPBACK)
            return self.study.launch(*command, cwd=home, env=environment, stdout=log)

    def add_workers(self, count, spoil=()):
        for _ in range(count):
            options = ("--nthreads", 1, "--no-nanny")
            self.workers.append(self._dask("worker", self.address, *options, spoil=spoil))
        with distributed.Client(self.address, set_as_default=False) as client:
            client.wait_for_workers(len(self.workers), timeout=120)


@pytest.fixture
def cluster(study, tmp_path):
    return Cluster(study, tmp_path)


def test_a_sweep_needs_no_shared_disk_and_outlives_a_worker(study, cluster, tmp_path):
    (tmp_path / "paper").mkdir()
    (tmp_path / "paper" / "case.mat").write_text("the paper's")
    (tmp_path / "far.csv").write_text("far")
    (study.cwd / "site").mkdir()
    (study.cwd / "site" / "near.csv").write_text("near")
    study.environment["VOLTVAR_PAPER_DATA"] = str(tmp_path / "paper")
    marker = tmp_path / "marker"
    study.notebook(
        "first",
        f"if epsilon == 0.1 and not Path({str(marker)!r}).exists(): hang({str(marker)!r})",
        "assert epsilon != 0.3, 'a bad point'",
        """
        paper = Path(os.environ["VOLTVAR_PAPER_DATA"], "case.mat")
        files = [paper, Path(far), Path(site, "near.csv")]
        save(x=2 * epsilon, read=" ".join(file.read_text() for file in files),
             sent=all(file.resolve().is_relative_to(Path.cwd()) for file in files))
        """,
        parameters='dataset = "open"\nepsilon = 0.01\nfar = ""\nsite = "site"',
    )
    cluster.add_workers(2)
    run = study.start(
        *(
            "--sweep",
            "epsilon=0.1,0.2,0.3",
            "--dataset",
            "paper",
            "-p",
            "far",
            tmp_path / "far.csv",
        ),
        *("--out", "grid", "--scheduler", cluster.address),
    )
    kernel = study.hanging_kernel(run, marker)
    [victim] = [worker for worker in cluster.workers if worker.pid == kernel.ppid()]
    victim.kill()
    assert "2 of 3 points" in study.finish(run, 1)
    study.wait_until(lambda: study.ended(kernel))

    rows = study.read(study.cwd / "grid" / "sweep.csv")
    assert [(row["status"], row["x"]) for row in rows] == [
        ("ok", "0.2"),
        ("ok", "0.4"),
        ("failed", ""),
    ]
    assert "a bad point" in rows[2]["error"]
    assert (rows[0]["read"], rows[0]["sent"]) == ("the paper's far near", "True")
    point = study.cwd / "grid" / rows[0]["folder"]
    assert (point / "first.png").exists()
    record = study.read(point / "executed" / "manifest.json")["notebooks"]["first"]
    assert record["versions"]["worker"].startswith("tcp://127.0.0.1:")


def test_ctrl_c_reaches_the_workers_and_a_different_worker_is_refused(study, cluster, tmp_path):
    study.notebook("first", f"hang({str(tmp_path / 'marker')!r})")
    arguments = ("--sweep", "epsilon=0.1", "--scheduler", cluster.address)
    run = study.start(*arguments)
    cluster.add_workers(1)
    kernel = study.hanging_kernel(run, tmp_path / "marker")
    run.send_signal(signal.SIGINT)
    study.finish(run, 130)
    study.wait_until(lambda: study.ended(kernel))
    assert not study.ended(psutil.Process(cluster.workers[0].pid))

    cluster.add_workers(1, spoil=["lib/voltvar/errors.py", "data/loads.csv"])
    output = study.run(*arguments, status=2)
    assert output.count("has different package code and bundled data") == 1

    # A worker that joins after that first look checks itself.
    with distributed.Client(cluster.address, set_as_default=False) as client:
        parcel = Parcel("first", "", {}, {}, {"package code": "another"})
        assert "has different package code" in client.submit(run_parcel, parcel).result().error


def test_losing_the_scheduler_ends_the_sweep_with_a_message(study, cluster):
    study.notebook("first", "save()")
    run = study.start("--sweep", "epsilon=0.1", "--scheduler", cluster.address, "--out", ".")
    assert any("none yet, waiting" in line for line in run.stdout)
    cluster.scheduler.kill()
    assert "Lost the scheduler" in study.finish(run, 1)
    assert study.read(study.cwd / "sweep.csv")[0]["status"] == "pending"
    study.environment["DASK_DISTRIBUTED__COMM__TIMEOUTS__CONNECT"] = "0.2s"
    output = study.run("--sweep", "epsilon=0.1", "--scheduler", cluster.address, status=2)
    assert "Cannot reach a Dask scheduler" in output
