"""The errors that voltvar raises on purpose. Each message names its cause."""

from collections.abc import Collection


class VoltVarError(Exception):
    """Base of every deliberate error."""


class InputError(VoltVarError, ValueError):
    """A file, table or argument cannot be used as given."""


class PowerFlowError(InputError):
    """The AC power flow, or the closed loop around it, has no solution."""


class NoEquilibriumError(VoltVarError):
    """Curves break limits so badly that they cannot be evaluated. The message lists the limits."""


class SolverError(VoltVarError, RuntimeError):
    """An optimisation solver did not return an answer."""


class LicenceError(SolverError):
    """Gurobi's licence is missing, expired or too small."""


class InputWarning(UserWarning):
    """The input is usable, but probably not in the way that was meant."""


def require_choice(name: str, value: object, choices: Collection[str]) -> None:
    """Refuse a value that is not one of the choices, and list them."""
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name} must be one of {', '.join(choices)}; got {value!r}.")
