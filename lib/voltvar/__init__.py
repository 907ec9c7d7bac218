"""Stable, IEEE 1547-compliant Volt/VAR curves for solar inverters.

The names in `__all__` are the public interface. Each loads on first use, so that importing the
package, and `voltvar --help`, do not wait for Numba, CVXPY, pandapower or Matplotlib.
"""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

_PUBLIC = {
    "errors": [
        "InputError",
        "InputWarning",
        "LicenceError",
        "PowerFlowError",
        "SolverError",
        "VoltVarError",
    ],
    "model.arrays": ["BASE_MVA"],
    "model.case": ["Case"],
    "model.curves": ["Curves", "default_curves"],
    "model.dynamics": ["OperatingPoint", "Trajectory", "equilibrium", "simulate"],
    "model.feeder": ["Feeder"],
    "model.inverters": ["Inverters"],
    "model.scenarios": ["Scenarios"],
    "model.stability": ["broken_limits", "contraction_rate", "polytope_sums", "spectral_norm"],
    "engine.alternatives": ["alternatives"],
    "engine.api": ["design"],
    "engine.dispatch": ["best_dispatch"],
    "engine.inner_qp": ["equilibrium_qp"],
    "engine.pgd": ["PgdOptions"],
    "engine.result": ["Design"],
    "files.to_pandapower": ["pandapower_model", "to_pandapower"],
    "files.case": ["read_case"],
    "files.feeders": ["read_feeder"],
    "files.inverters": ["read_inverters"],
    "files.profiles": ["read_profiles"],
    "files.curves": ["read_curves", "write_curves"],
    "files.exports": ["export"],
    "study.evaluation": ["evaluate"],
}
_MODULE_OF = {name: module for module, names in _PUBLIC.items() for name in names}
__all__ = sorted(_MODULE_OF)


def __getattr__(name: str) -> Any:
    if name not in _MODULE_OF:
        raise AttributeError(f"module 'voltvar' has no attribute {name!r}")
    return getattr(import_module(f"voltvar.{_MODULE_OF[name]}"), name)


def __dir__() -> list[str]:
    return __all__
