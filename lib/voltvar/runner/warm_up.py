"""Compile every kernel now, so that no later command has to: python -m voltvar.runner.warm_up."""

import time
import warnings
from dataclasses import replace

import voltvar
from voltvar.study.locations import bundled

# Between them they reach every kernel with every type of argument. A test holds them to that.
_DESIGNS: tuple[dict, ...] = (
    {},
    {"model": "ac", "loss_weight": 0.1},
    {"shape": "asymmetric", "stability": "spectral", "response_time_s": 5.0},
    {"shape": "full", "model": "ac", "capability": "standard"},
    {"capability": "standard"},
    {"objective": "limits"},
    {"objective": "limits", "one_curve": True, "risk": 0.2},
)


def warm_up() -> None:
    """Design and evaluate in every way, on a few hours of the example."""
    folder = bundled("data") / "example"
    day = voltvar.read_case(folder / "feeder", folder / "inverters.csv", folder / "profiles.csv")
    case = day.select(slice(None, None, 16))
    for options in _DESIGNS:
        design = voltvar.design(case, epsilon=0.2, **options)
    for capability in ("ideal", "standard"):
        judged = replace(case, capability=capability)
        voltvar.evaluate(judged, design.curves)
        for model in ("linear", "ac"):
            voltvar.simulate(judged, design.curves, model)
            voltvar.best_dispatch(judged, model)


if __name__ == "__main__":
    print("Compiling the kernels, unless that has been done.", flush=True)
    started = time.monotonic()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", voltvar.InputWarning)
        warm_up()
    print(f"Done in {time.monotonic() - started:.0f} s.")
