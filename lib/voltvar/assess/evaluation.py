"""Curves judged on the AC grid, beside no control, the default curves and the best dispatch."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from voltvar.engine.dispatch import best_dispatch
from voltvar.engine.feasibility import could_meet_limits
from voltvar.errors import InputError, NoEquilibriumError, PowerFlowError
from voltvar.model.case import Case
from voltvar.model.curves import Curves, default_curves
from voltvar.model.dynamics import OperatingPoint, Trajectory, equilibrium, simulate
from voltvar.model.limits import DEFAULT_RESPONSE_TIME_S
from voltvar.model.stability import broken_limits, contraction_rate

NO_CONTROL, DEFAULT, THESE, BOUND = (
    "no control",
    "default curves",
    "these curves",
    "per-scenario bound",
)
BARE_MARGIN = 1e-10  # with no margin asked for, the contraction rate only has to be below one


@dataclass(frozen=True, eq=False)
class Period:
    """One set of curves over the scenarios of its window."""

    case: Case
    curves: Curves
    point: OperatingPoint  # the AC equilibrium
    vdm_linear: float
    linear_rate: float
    ac_rate: float
    instant: Trajectory | None  # the undamped AC loop; None if its power flow collapsed
    lagged: Trajectory | None  # with the default response time, in steps of 1 s
    broken: list[str]


@dataclass(frozen=True, eq=False)
class Evaluation:
    """What `evaluate` found. Every voltage in it is from the AC power flow."""

    case: Case
    periods: dict[str, Period]  # by window; one set of curves has the key ""
    points: dict[str, OperatingPoint]  # by scheme, over all scenarios
    table: dict[str, dict[str, float]]  # by scheme: vdm, v_min, v_max, violations, losses_kw
    curable: dict[int, bool | None]  # by scenario with a violation: could any dispatch avoid it?

    @property
    def broken_limits(self) -> list[str]:
        """Return a sentence for each Table 8 or stability limit that the curves break."""
        return [
            f"{window}: {sentence}" if window else sentence
            for window, period in self.periods.items()
            for sentence in period.broken
        ]

    def summary(self) -> dict[str, Any]:
        """Return the figures of summary.json. Rates and settling are the worst window's."""
        periods, these = self.periods.values(), self.table[THESE]
        linear, ac = (max(getattr(p, name) for p in periods) for name in ("linear_rate", "ac_rate"))
        sizes = [len(period.case.scenarios) for period in periods]
        return {
            "vdm_linear": float(np.average([p.vdm_linear for p in periods], weights=sizes)),
            "vdm_ac": these["vdm"],
            "v_min_ac": these["v_min"],
            "v_max_ac": these["v_max"],
            "contraction_rate": max(linear, ac),
            "contraction_rate_linear": linear,
            "contraction_rate_ac": ac,
            "settling_steps": _slowest([p.instant and p.instant.settling_steps for p in periods]),
            "settling_seconds": _slowest([p.lagged and p.lagged.settling_s for p in periods]),
            "broken_limits": self.broken_limits,
            "schemes": self.table,
        }


def _slowest(times: list[Any]) -> float | None:
    return None if None in times else max(times)


def _transient(case: Case, curves: Curves, response_time_s: float) -> Trajectory | None:
    with suppress(PowerFlowError):
        return simulate(case, curves, "ac", response_time_s=response_time_s, keep_history=False)
    return None


def _period(case: Case, curves: Curves, epsilon: float, stability: str) -> Period:
    try:
        point = equilibrium(case, curves, "ac")
    except PowerFlowError as error:
        broken = broken_limits(case, curves, epsilon, stability)
        if not broken:
            raise
        raise NoEquilibriumError("\n".join([str(error), *broken])) from None
    flow, instant = case.power_flow(point.q_pu), _transient(case, curves, 0.0)
    broken = broken_limits(case, curves, epsilon, stability, flow)
    if not (instant and instant.settled):
        broken.append("Stability: the undamped AC loop does not settle.")
    return Period(
        case,
        curves,
        point,
        equilibrium(case, curves).vdm,
        contraction_rate(case, curves),
        contraction_rate(case, curves, flow),
        instant,
        _transient(case, curves, DEFAULT_RESPONSE_TIME_S),
        broken,
    )


def evaluate(
    case: Case,
    curves: Curves | Mapping[str, Curves],
    *,
    epsilon: float | None = None,
    stability: str = "spectral",
) -> Evaluation:
    """Judge curves on the AC grid, and check them against Table 8 and a stability limit.

    curves: one set, or a set for each window "HH:MM-HH:MM" of a schedule.
    epsilon: the margin to demand. Without it the loop only has to be stable.
    """
    no_control = OperatingPoint.at(case, 0.0, "ac")
    schedule = {"": curves} if isinstance(curves, Curves) else curves
    everything = np.ones(len(case.scenarios), dtype=bool)
    rows = {name: case.scenarios.in_window(name) if name else everything for name in schedule}
    covered = sum(rows.values(), 0 * everything)
    if (covered != 1).any():
        label = case.scenarios.labels[np.argmax(covered != 1)]
        raise InputError(f"Scenario {label} must lie in exactly one window of the schedule.")

    margin, q = BARE_MARGIN if epsilon is None else epsilon, np.zeros_like(no_control.q_pu)
    periods = {}
    for window, inside in rows.items():
        if inside.any():
            periods[window] = _period(case.select(inside), schedule[window], margin, stability)
            q[inside] = periods[window].point.q_pu
    points = {
        NO_CONTROL: no_control,
        DEFAULT: equilibrium(case, default_curves(case.inverters), "ac"),
        THESE: OperatingPoint.at(case, q, "ac"),
        BOUND: best_dispatch(case, "ac"),
    }
    table = {
        name: case.summary(point.voltage_pu)
        | {"losses_kw": float(case.losses_kw(point.q_pu, "ac").mean())}
        for name, point in points.items()
    }
    failing = np.flatnonzero(case.violations(points[THESE].voltage_pu).any(axis=1)).tolist()
    tried = points[BOUND].voltage_pu[failing]
    answers = could_meet_limits(case.select(failing), tried) if failing else []
    return Evaluation(case, periods, points, table, dict(zip(failing, answers, strict=True)))
