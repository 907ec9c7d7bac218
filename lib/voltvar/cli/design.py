"""Design a Volt/VAR curve for each inverter on your feeder.

Writes curves.csv, summary.json and report.html. The defaults are meant for a real grid.
"""

import argparse
import re

from voltvar.choices import MODELS, SHAPES, STABILITY_SETS
from voltvar.cli.inputs import add_inputs
from voltvar.cli.shared import Job, print_findings
from voltvar.errors import InputError

# Stable even if the true reactances are a quarter above the model's. See docs/design.md.
DEFAULT_EPSILON = 0.2


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    add_inputs(parser)
    add, default = parser.add_argument, " (default: %(default)s)"
    add(
        "--epsilon",
        metavar="E",
        type=float,
        default=DEFAULT_EPSILON,
        help="stability margin, between 0 and 1" + default,
    )
    add(
        "--shape",
        choices=SHAPES,
        default="symmetric",
        help="full also frees Q2 and Q3" + default,
    )
    add(
        "--stability",
        choices=STABILITY_SETS,
        default="polytope",
        help="spectral allows steeper curves" + default,
    )
    add("--model", choices=MODELS, default="ac", help="the grid to design on" + default)
    add(
        "--loss-weight",
        metavar="W",
        type=float,
        default=0.0,
        help="the VDM that one MW of losses is worth" + default,
    )
    add("--every", metavar="INTERVAL", help="redesign this often, such as 2h or 30min")


def _minutes(interval: str) -> int:
    match = re.fullmatch(
        r"\s*(?:(\d+(?:\.\d+)?)\s*h)?\s*(?:(\d+)\s*m(?:in)?)?\s*", interval.lower()
    )
    minutes = round(60 * float(match[1] or 0) + int(match[2] or 0), 6) if match else 0
    if not 1 <= minutes <= 24 * 60 or minutes % 1:
        raise InputError(
            f"--every takes whole minutes up to 24 hours, such as 2h or 30min; got {interval!r}."
        )
    return int(minutes)


def run(arguments: argparse.Namespace) -> int:
    """Design, judge the result on the AC grid, and write it."""
    every = None if arguments.every is None else _minutes(arguments.every)
    names = ("epsilon", "shape", "stability", "model", "loss_weight")
    options = {name: getattr(arguments, name) for name in names}
    job = Job(arguments)
    with job.running() as case:
        from voltvar.assess.evaluation import evaluate
        from voltvar.assess.schedule import split_day
        from voltvar.engine.api import design

        windows = split_day(case, every, arguments.window) if every else {"": case}
        designs = {}
        for number, (window, part) in enumerate(windows.items(), start=1):
            task = f"Designing {window} ({number} of {len(windows)})" if window else "Designing"
            job.doing = f"{task} (the first run also compiles, once)"

            def progress(rounds: int, cost: float, task: str = task) -> None:
                job.doing = f"{task}: round {rounds}, cost {cost:.6g}"

            designs[window] = design(*part.parts, progress=progress, **options)
            if designs[window].stop_reason != "converged":
                job.notes.append(f"{task} stopped at its limit: better curves may exist.")

        job.doing = "Checking the curves on the AC grid"
        # A linear design promises no margin on the AC grid, so there it only has to be stable.
        promised = {name: options[name] for name in ("epsilon", "stability")}
        schedule = {window: result.curves for window, result in designs.items()}
        evaluation = evaluate(case, schedule, **promised if arguments.model == "ac" else {})
        job.write(evaluation, sum(result.seconds for result in designs.values()))
    print_findings(evaluation, arguments.out)
    return 1 if evaluation.broken_limits else 0
