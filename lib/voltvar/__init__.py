"""Stable, IEEE 1547-compliant Volt/VAR curves for solar inverters.

The names in `__all__` are the public interface. Each loads on first use, so that importing the
package, and `voltvar --help`, do not wait for Numba, CVXPY, pandapower or Matplotlib.
"""

from voltvar._lazy import lazy_names

__version__ = "0.2.0"

_PUBLIC = {
    "errors": [
        "InputError",
        "InputWarning",
        "LicenceError",
        "NoEquilibriumError",
        "PowerFlowError",
        "SolverError",
        "VoltVarError",
    ],
    "model.arrays": ["BASE_MVA"],
    "model.case": ["Case"],
    "model.curves": ["Curves", "default_curves"],
    "model.dynamics": ["OperatingPoint", "Trajectory", "equilibrium", "simulate"],
    "model.networks.radial.feeder": ["Feeder"],
    "model.inverters": ["Inverters"],
    "model.scenarios": ["Scenarios"],
    "model.stability": ["broken_limits", "contraction_rate", "polytope_sums", "spectral_norm"],
    "model.threads": ["threads"],
    "engine.paper.alternatives": ["alternatives"],
    "engine.api": ["design"],
    "engine.dispatch": ["best_dispatch"],
    "engine.exact": ["Certificate", "certify"],
    "engine.paper.inner_qp": ["equilibrium_qp"],
    "engine.paper.pgd": ["PgdOptions"],
    "engine.result": ["Design"],
    "files.to_pandapower": ["pandapower_model", "to_pandapower"],
    "files.case": ["read_case"],
    "files.feeders": ["read_feeder"],
    "files.inverters": ["read_inverters"],
    "files.profiles": ["read_profiles"],
    "files.curves": ["read_curves", "write_curves"],
    "files.exports": ["export"],
    "assess.hold_out": ["hold_out"],
    "assess.hosting": ["Hosting", "hosting"],
    "assess.evaluation": ["Evaluation", "evaluate"],
}
__getattr__, __dir__, __all__ = lazy_names(__name__, _PUBLIC)
