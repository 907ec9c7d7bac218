"""Judge given curves on your feeder, and name every limit that they break.

Writes curves.csv, summary.json and report.html. Exits with 1 if the curves break IEEE 1547
Table 8 or the stability limit.
"""

import argparse

from voltvar.choices import STABILITY_SETS
from voltvar.cli.inputs import add_inputs
from voltvar.cli.shared import Job, print_findings


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    add_inputs(parser)
    add = parser.add_argument
    add("--curves", metavar="FILE|default", required=True, help="a curves.csv, or the word default")
    add("--epsilon", metavar="E", type=float, help="the margin to demand (default: just stable)")
    add(
        "--stability",
        choices=STABILITY_SETS,
        default="spectral",
        help="the stability set to demand (default: %(default)s)",
    )


def run(arguments: argparse.Namespace) -> int:
    """Evaluate the curves, and write the findings."""
    job = Job(arguments)
    with job.running() as case:
        from voltvar.assess.evaluation import evaluate
        from voltvar.files.curves import read_curves
        from voltvar.model.curves import default_curves

        if arguments.curves == "default":
            curves = default_curves(case.inverters)
        else:
            curves = read_curves(arguments.curves, case.inverters)
        job.doing = "Checking the curves on the AC grid (the first run also compiles, once)"
        evaluation = evaluate(
            case, curves, epsilon=arguments.epsilon, stability=arguments.stability
        )
        job.write(evaluation)
    print_findings(evaluation, arguments.out)
    return 1 if evaluation.broken_limits else 0
