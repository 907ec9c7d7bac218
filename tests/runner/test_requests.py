"""What is refused before anything runs, how values are read, and `--list`."""

import json
import subprocess
import sys

import pytest

from voltvar.errors import InputError
from voltvar.runner.plan import plan_run, plan_sweep
from voltvar.runner.values import parse_value


@pytest.fixture
def two(here):
    here.notebook("01_first", "save()", prose="Intro\n\n## The first one")
    parameters = 'dataset = "open"\nepsilons = [\n  0.1,\n  0.5,\n]  # ε, to sweep\ntag: str = "#1"'
    here.notebook("second", "save()", parameters=parameters, datasets=["open"])
    return here


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--only third", "no notebook 'third'. Choose from first, second."),
        ("-p epsilom 0.1", "Choose from dataset, epsilon, period, epsilons, tag."),
        ("--only second -p epsilon 0.1", "no parameter 'epsilon' in second"),
        ("-p epsilon 1.5", "first: epsilon must be strictly between 0 and 1"),
        ("-p epsilon -0.1", "strictly between 0 and 1"),
        ("-p epsilon small", "epsilon must be a finite number"),
        ("-p epsilons 0.1,2", "second: epsilons must be strictly between 0 and 1"),
        ("-p period noon", "or HH:MM-HH:MM"),
        ("-p epsilon 0.1 -p epsilon 0.2", "-p names epsilon twice"),
        ("-p dataset mine", "one of open, paper"),
        ("--dataset open -p dataset paper", "Give the dataset once"),
        ("--dataset paper -p period 10:00-11:00", "morning, afternoon"),
        ("--dataset paper --only second", "second runs only on dataset open"),
        ("--jobs 0", "at least 1"),
        ("--check -p epsilon 0.1", "takes no -p"),
        ("-p epsilon 0.1 --out ../checkout/figures/open", "never writes among the committed"),
        ("--check --out ../checkout/figures/open/", "never writes among the committed"),
        ("--sweep epsilon=0.1 --out ../checkout/figures/paper/x", "never writes among"),
        ("--out ../checkout/figures/paper", "figures of dataset paper, not open"),
        ("--out ../checkout/run_all.py", "Cannot write to the folder"),
        ("--sweep epsilon", "takes NAME=A,B"),
        ("--sweep epsilon=0.1,,0.2", "takes NAME=A,B"),
        ("--sweep epsilon=0.1,7", "strictly between 0 and 1"),
        ("--sweep epsilon=0.1 -p epsilon 0.2", "both by -p and by --sweep"),
        ("--sweep epsilon=0.1 --only first second", "no parameter 'epsilon' in second"),
        ("--sweep epsilon=0.1 --sweep tag=a", "No notebook has all of epsilon, tag"),
    ],
)
def test_a_bad_request_is_refused_before_anything_is_written(two, arguments, message):
    assert message in two.run(*arguments.split(), status=2)
    assert not two.figures.exists()


def test_a_notebook_can_name_the_choices_of_its_own_parameter(here):
    here.notebook("first", parameters='objective = "a"', choices={"objective": ["a", "b"]})
    assert "one of a, b" in here.run("-p", "objective", "c", status=2)
    assert plan_run("open", [], {"objective": "b"})


def test_one_folder_never_holds_two_datasets(two):
    result = {"notebook": "second", "parameters": {"dataset": "paper"}}
    (two.cwd / "second.json").write_text(json.dumps(result))
    assert "is a result on dataset paper" in two.run("--only", "first", "--out", ".", status=2)


def test_an_override_goes_only_to_the_notebooks_that_have_it(two):
    assert [job.injected for job in plan_run("open", [], {"epsilon": "0.2"})] == [
        {"dataset": "open", "epsilon": 0.2},
        {"dataset": "open"},
    ]


def test_a_grid_has_each_point_once_and_may_span_datasets(two):
    jobs = plan_sweep("open", [], {}, {"epsilon": ["0.1", "0.10"], "dataset": ["open", "paper"]})
    assert [(job.label, job.dataset) for job in jobs] == [
        ("first epsilon=0.1 dataset=open", "open"),
        ("first epsilon=0.1 dataset=paper", "paper"),
    ]


def test_list_shows_titles_defaults_and_comments(two):
    assert [" ".join(line.split()) for line in two.run("--list").splitlines()] == [
        "first: The first one",
        "dataset = 'open' open or paper",
        "epsilon = 0.01 stability margin",
        "period = 'afternoon'",
        "",
        "second: A title (dataset open only)",
        "dataset = 'open'",
        "epsilons = [0.1, 0.5] ε, to sweep",
        "tag = '#1'",
    ]


@pytest.mark.parametrize("line", ["x = 2 * y", "import os", "x = {1, 2}", "%time x = 1", "x: int"])
def test_a_parameters_cell_with_code_is_refused_but_blocks_no_other_notebook(two, line):
    two.notebook("third", parameters=line)
    assert f"third.ipynb may hold only `name = literal` lines; got `{line}`" in two.run(status=2)
    assert "The first one" in two.run("--list", "--only", "first")


def test_a_damaged_file_and_a_repeated_name_are_named(two):
    (two.root / "notebooks" / "third.ipynb").write_text("<<<<<<< HEAD")
    assert "third.ipynb is not a valid notebook" in two.run(status=2)
    two.notebook("02_first")
    assert "01_first.ipynb and 02_first.ipynb share the name first" in two.run(status=2)


@pytest.mark.parametrize(
    ("text", "default", "value"),
    [
        ("13:30-15:30", "morning", "13:30-15:30"),
        ("007", "", "007"),
        ("1", 0.5, 1.0),
        ("1e-3", 0.5, 0.001),
        ("3", 1, 3),
        ("False", True, False),
        ("0.1", [0.5], [0.1]),
        ("0.1,0.5", [0.5], [0.1, 0.5]),
        ("[0.1, 0.5]", [0.5], [0.1, 0.5]),
        ("1.5,2", [0.5, 1], [1.5, 2.0]),
        ("['12', 7]", ["3"], ["12", "7"]),
        ("[]", ["3"], []),
        ("4,a", [], [4, "a"]),
        ("[1,2],[3]", [[0]], [[1, 2], [3]]),
        ("09:00-10:00", None, "09:00-10:00"),
    ],
)
def test_a_value_takes_the_type_of_the_default(text, default, value):
    assert repr(parse_value("x", text, default)) == repr(value)


@pytest.mark.parametrize(
    ("text", "default"),
    [("nan", 0.5), ("1.5", 1), ("maybe", True), ("0.1,a", [0.5]), ("1,", [1]), ("3", {"a": 1})],
)
def test_a_value_of_another_type_is_refused(text, default):
    with pytest.raises(InputError, match="width"):
        parse_value("width", text, default)


def test_help_loads_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "voltvar", "reproduce", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "--sweep" in done.stdout
    loaded = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "argparse" in loaded
    assert not loaded & {"numpy", "papermill", "nbformat", "tqdm"}
