from pathlib import Path

import pytest

from voltvar.cli import main


@pytest.fixture(autouse=True)
def demo(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(["example", "demo"]) == 0
    Path("night.csv").write_text("time,load,pv\n12:00,0.4,1\n20:00,2.2,0\n")
    capsys.readouterr()
