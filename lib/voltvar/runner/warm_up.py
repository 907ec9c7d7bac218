"""Compile every kernel now, so that no later command has to: python -m voltvar.runner.warm_up."""

import time
import warnings
from collections.abc import Sequence

import voltvar
from voltvar.model.case import Case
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
    """Design and evaluate in every way, on a few hours of the two examples."""
    folder = bundled("data") / "example"
    day = voltvar.read_case(folder / "feeder", folder / "inverters.csv", folder / "profiles.csv")
    _exercise(day.select(slice(None, None, 16)), _DESIGNS)
    folder = bundled("data") / "three_phase"
    day = voltvar.read_case(folder / "Master.dss", profiles=folder / "profiles.csv")
    few = day.select(slice(None, None, 12)).with_volt_var_at(day.inverters.buses[:3])
    _exercise(few, [{}])


def _exercise(case: Case, designs: Sequence[dict]) -> None:
    for options in designs:
        curves = voltvar.design(case, epsilon=0.2, **options).curves
    for capability in ("ideal", "standard"):
        judged = case.with_options(capability)
        voltvar.evaluate(judged, curves)
        voltvar.simulate(judged, curves, "linear")
        voltvar.best_dispatch(judged, "linear")


if __name__ == "__main__":
    print("Compiling the kernels, unless that has been done.", flush=True)
    started = time.monotonic()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", voltvar.InputWarning)
        warm_up()
    print(f"Done in {time.monotonic() - started:.0f} s.")
