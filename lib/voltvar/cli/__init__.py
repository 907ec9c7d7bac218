"""The `voltvar` command. Each subcommand is a module with `add_arguments` and `run`.

Those modules import the heavy layers inside `run`, so that `--help` answers at once.
"""

import argparse
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module

from voltvar import __version__
from voltvar.cli.console import Terminated, collect_garbage_seldom, make_output_safe, terminable
from voltvar.errors import InputError, InputWarning, VoltVarError

COMMANDS = ("reproduce", "example", "design", "evaluate", "hosting", "export")
EXIT_FAILED, EXIT_BAD_INPUT, EXIT_INTERRUPTED, EXIT_TERMINATED = 1, 2, 130, 143


def build_parser() -> argparse.ArgumentParser:
    """Return the parser of the whole command."""
    parser = argparse.ArgumentParser(
        prog="voltvar", description="Design Volt/VAR curves, and rerun the study of them."
    )
    parser.add_argument("--version", action="version", version=f"voltvar {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for name in COMMANDS:
        module = import_module(f"voltvar.cli.{name}")
        summary = module.__doc__ or ""
        command = commands.add_parser(
            name, help=summary.partition("\n")[0], description=summary, allow_abbrev=False
        )
        module.add_arguments(command)
        command.set_defaults(run=module.run)
    return parser


def _show_warning(message: Warning | str, *_: object, **__: object) -> None:
    print(f"warning: {message}", file=sys.stderr)


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status."""
    make_output_safe()
    if argv is None:  # the process is ours, not a caller's
        collect_garbage_seldom()
    arguments = build_parser().parse_args(argv)
    try:
        with terminable(), warnings.catch_warnings():
            warnings.simplefilter("default", InputWarning)
            warnings.showwarning = _show_warning
            return int(arguments.run(arguments))
    except (VoltVarError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        return EXIT_BAD_INPUT if isinstance(error, InputError) else EXIT_FAILED
    except KeyboardInterrupt as interrupt:
        print("Interrupted. Earlier outputs are unchanged.", file=sys.stderr)
        return EXIT_TERMINATED if isinstance(interrupt, Terminated) else EXIT_INTERRUPTED
