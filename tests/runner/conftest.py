"""A throwaway checkout with tiny notebooks, so that these tests never run the real study."""

import csv
import json
import os
import runpy
import shutil
import subprocess
import sys
import textwrap
import time
from pathlib import Path

import nbformat
import psutil
import pytest

from voltvar.cli import main
from voltvar.study import locations

REPOSITORY = Path(__file__).resolve().parents[2]

PARAMETERS = """\
dataset = "open"  # open or paper
epsilon = 0.01  # stability margin
period = "afternoon"
"""
# What Experiment does, without the seconds that importing Matplotlib takes.
PRELUDE = """\
import json, os, sys, time
from pathlib import Path
out, name = Path(os.environ["VOLTVAR_OUT"]), os.environ["VOLTVAR_NOTEBOOK"]
def save(stem=name, tolerances={}, **results):
    for suffix in ("png", "pdf"):
        (out / f"{stem}.{suffix}").write_text(f"a picture of {results}")
    head = {"format_version": 1, "notebook": name, "parameters": {"dataset": dataset}}
    head |= {"figures": {stem: "A caption."}, "tolerances": tolerances}
    (out / f"{name}.json").write_text(json.dumps(head | results))
def hang(marker):
    Path(f"{marker}.new").write_text(str(os.getpid()))
    Path(f"{marker}.new").rename(marker)
    time.sleep(600)
"""
# Stand-ins for the modules that know the real study. They keep the same contracts.
STAND_INS = {
    "datasets": """
        import os
        from pathlib import Path
        from voltvar.errors import InputError
        from voltvar.study.locations import bundled

        def data_files(dataset):
            if dataset == "open":
                return [bundled("data") / "loads.csv"]
            if "VOLTVAR_PAPER_DATA" not in os.environ:
                raise InputError("The paper's files are missing.")
            return sorted(Path(os.environ["VOLTVAR_PAPER_DATA"]).iterdir())
    """,
    "claims": """
        import json

        def verdicts(folder):
            path = folder / "first.json"
            if not path.exists():
                return {"small": "not run"}
            return {"small": "holds" if json.loads(path.read_text()).get("x", 0) < 1 else "fails"}

        def claims_page(folder, dataset):
            row = f"| small | {verdicts(folder)['small']} |"
            return f"# Claims on {dataset}\\n\\n| claim | verdict |\\n| --- | --- |\\n{row}\\n"
    """,
}


class Study:
    """A copy of the package and of run_all.py, driven from outside as a user would."""

    def __init__(self, folder: Path) -> None:
        self.root, self.cwd = folder / "checkout", folder / "cwd"
        self.figures = self.root / "figures"
        package = self.root / "lib" / "voltvar"
        shutil.copytree(
            REPOSITORY / "lib" / "voltvar", package, ignore=shutil.ignore_patterns("*.nb[ci]")
        )
        shutil.copy(REPOSITORY / "run_all.py", self.root)
        for name, source in STAND_INS.items():
            shutil.rmtree(package / "study" / name, ignore_errors=True)
            (package / "study" / f"{name}.py").write_text(textwrap.dedent(source))
        for path in (self.cwd, self.root / "notebooks", self.root / "data"):
            path.mkdir()
        (self.root / "data" / "loads.csv").write_text("1\n")
        self.environment = {k: v for k, v in os.environ.items() if not k.startswith("VOLTVAR_")}
        self.processes: list[subprocess.Popen] = []

    def notebook(self, stem, *code, parameters=PARAMETERS, prose="# A title", **settings) -> None:
        """Write a notebook whose own code starts at cell 4."""
        new = nbformat.v4
        cells = [
            new.new_markdown_cell(prose),
            new.new_code_cell(parameters, metadata={"tags": ["parameters"]}),
            *(new.new_code_cell(textwrap.dedent(source).strip()) for source in (PRELUDE, *code)),
        ]
        kernel = {"name": "python3", "display_name": "Python 3", "language": "python"}
        content = new.new_notebook(
            cells=cells, metadata={"kernelspec": kernel, "voltvar": settings}
        )
        nbformat.write(content, self.root / "notebooks" / f"{stem}.ipynb")

    def launch(self, *command, **options) -> subprocess.Popen:
        """Start Python in the background. The fixture ends it if the test does not."""
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
        options = {"cwd": self.cwd, "env": self.environment} | pipes | options
        self.processes.append(subprocess.Popen([sys.executable, *map(str, command)], **options))
        return self.processes[-1]

    def start(self, *arguments) -> subprocess.Popen:
        """Start run_all.py."""
        return self.launch(self.root / "run_all.py", *arguments)

    def finish(self, process: subprocess.Popen, status: int = 0) -> str:
        """Wait for a process, check its exit status, and return all that it printed."""
        output = process.communicate(timeout=240)[0]
        assert process.returncode == status, output
        assert "Traceback (most recent" not in output, output
        return output

    def run(self, *arguments, status: int = 0) -> str:
        """Run run_all.py to its end."""
        return self.finish(self.start(*arguments), status)

    def wait_until(self, condition) -> None:
        """Poll. The limit only keeps a broken test from hanging."""
        deadline = time.monotonic() + 120
        while not condition():
            assert time.monotonic() < deadline, "it never happened"
            time.sleep(0.05)

    def hanging_kernel(self, run: subprocess.Popen, marker: Path) -> psutil.Process:
        """Wait for a notebook to call `hang(marker)`, and return its kernel."""
        self.wait_until(lambda: marker.exists() or run.poll() is not None)
        assert marker.exists(), run.communicate()[0]
        return psutil.Process(int(marker.read_text()))

    @staticmethod
    def ended(process: psutil.Process) -> bool:
        """Say whether a process is gone, even if nobody has reaped it yet."""
        try:
            return process.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    @staticmethod
    def read(path: Path):
        """Read a JSON or CSV file."""
        text = path.read_text(encoding="utf-8")
        return (
            list(csv.DictReader(text.splitlines())) if path.suffix == ".csv" else json.loads(text)
        )

    @staticmethod
    def snapshot(folder: Path) -> dict[str, bytes]:
        """Return what git would see of an output folder."""
        return {
            path.name: path.read_bytes() for path in folder.iterdir() if path.name != "executed"
        }


@pytest.fixture
def study(tmp_path):
    made = Study(tmp_path)
    yield made
    for process in made.processes:
        if process.poll() is None:
            process.kill()
        process.wait()
        if process.stdout:
            process.stdout.close()


@pytest.fixture
def here(study, monkeypatch, capsys):
    """The same study with `run` in this process, which saves seconds of imports each time."""
    package = study.root / "lib" / "voltvar"
    monkeypatch.setattr(locations, "_PACKAGE", package)
    monkeypatch.setattr(locations, "__file__", str(package / "study" / "locations.py"))
    datasets, claims = (runpy.run_path(str(package / "study" / f"{n}.py")) for n in STAND_INS)
    monkeypatch.setattr("voltvar.runner.fingerprint.data_files", datasets["data_files"])
    for name in ("claims_page", "verdicts"):
        monkeypatch.setattr(f"voltvar.study.claims.{name}", claims[name])
    monkeypatch.delenv("VOLTVAR_PAPER_DATA", raising=False)
    monkeypatch.chdir(study.cwd)

    def run(*arguments, status=0):
        actual = main(["reproduce", *map(str, arguments)])
        output = "".join(capsys.readouterr())
        assert actual == status, output
        return output

    study.run = run
    return study
