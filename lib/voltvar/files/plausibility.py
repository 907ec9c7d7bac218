"""Catch powers and impedances that are 1,000 times off, by what they would do to the voltage.

Sizes alone cannot tell: 5 kW and 5 MW inverters both exist. But no real feeder moves its voltage
by a whole per unit, and none that is worth a design moves it by a ten-thousandth.
"""

from collections.abc import Callable

import numpy as np

from voltvar.errors import InputError
from voltvar.files.text import warn
from voltvar.model.arrays import KW_PER_PU, Floats
from voltvar.model.inverters import Inverters
from voltvar.model.networks.radial.feeder import Feeder
from voltvar.model.scenarios import Scenarios

IMPOSSIBLE_CHANGE_PU = 1.0
NEGLIGIBLE_CHANGE_PU = 2e-4
LOPSIDED_RATIO = 200.0


def _largest_change(feeder: Feeder, p_pu: Floats, q_pu: Floats) -> tuple[float, str]:
    """Return the largest voltage change on the linear model, and its bus."""
    change = np.abs(feeder.times_resistance(p_pu[None]) + feeder.times_reactance(q_pu[None]))[0]
    return float(change.max()), feeder.buses[np.argmax(change)]


def require_plausible_feeder(feeder: Feeder, place: str) -> None:
    """Refuse loads, fixed generation or shunts that are out of scale with the impedances."""
    fixed, shunt = feeder.fixed_injection_pu, feeder.shunt_pu
    for what, p, q in (
        ("loads", feeder.load_p_pu, feeder.load_q_pu),
        ("generators", fixed.real, fixed.imag),
        ("shunts", shunt.real, -shunt.imag),
    ):
        change, bus = _largest_change(feeder, p, q)
        if change > IMPOSSIBLE_CHANGE_PU:
            size_kva = KW_PER_PU * np.hypot(p, q)
            raise InputError(
                f"{place}: the {what} would move the voltage at bus {bus} by {change:.3g} pu, so "
                f"they or the impedances look 1,000 times too large. The largest is "
                f"{size_kva.max():,.0f} kVA at bus {feeder.buses[np.argmax(size_kva)]}. Check the "
                "units."
            )
    load_kw = KW_PER_PU * feeder.load_p_pu[feeder.load_p_pu > 0]
    change, _ = _largest_change(feeder, feeder.load_p_pu, feeder.load_q_pu)
    if len(load_kw) >= 3 and load_kw.mean() < 1 and change < NEGLIGIBLE_CHANGE_PU:
        raise InputError(
            f"{place}: the loads add up to {load_kw.sum():.3g} kW and move no voltage by more than "
            f"{change:.1g} pu, so they look 1,000 times too small. Check the units."
        )


def require_plausible_inverters(feeder: Feeder, inverters: Inverters, place: str) -> None:
    """Refuse inverters that are out of scale with the feeder."""
    at = feeder.index(inverters.buses)
    p, q = np.zeros((2, len(feeder)))
    np.add.at(p, at, inverters.p_pu)
    np.add.at(q, at, inverters.q_max_pu)
    change, bus = _largest_change(feeder, p, q)
    total_kva, load_kw = inverters.s_kva.sum(), KW_PER_PU * feeder.load_p_pu.sum()
    if change > IMPOSSIBLE_CHANGE_PU:
        largest = np.argmax(inverters.s_kva)
        raise InputError(
            f"{place}: the inverters would move the voltage at bus {bus} by {change:.3g} pu, so "
            f"they look 1,000 times too large. The largest is {inverters.s_kva[largest]:,.0f} kVA "
            f"at bus {inverters.buses[largest]}. Check the units."
        )
    if LOPSIDED_RATIO * total_kva < load_kw:
        message = (
            f"{place}: the inverters add up to {total_kva:.3g} kVA against {load_kw:,.0f} kW of "
            f"load, and move no voltage by more than {change:.1g} pu, so they look 1,000 times too "
            "small. Check the units."
        )
        if change < NEGLIGIBLE_CHANGE_PU:
            raise InputError(message)
        warn(message)
    elif change < NEGLIGIBLE_CHANGE_PU:
        warn(
            f"{place}: the inverters move no voltage by more than {change:.1g} pu. Are they, or "
            "the feeder's impedances, 1,000 times too small?"
        )


def require_plausible_scenarios(
    feeder: Feeder, scenarios: Scenarios, error: Callable[[int, str], InputError]
) -> None:
    """Refuse a profile whose heaviest row, of either sign, no feeder could carry."""
    total = scenarios.load_p_pu.sum(axis=1)
    for row in (int(np.argmax(total)), int(np.argmin(total))):
        p, q = scenarios.load_p_pu[row], scenarios.load_q_pu[row]
        change, bus = _largest_change(feeder, p, q)
        if change > IMPOSSIBLE_CHANGE_PU:
            largest = np.argmax(np.abs(p))
            raise error(
                row,
                f"the loads would move the voltage at bus {bus} by {change:.3g} pu. The largest is "
                f"{KW_PER_PU * p[largest]:,.0f} kW at bus {feeder.buses[largest]}. Is it in watts, "
                "and so 1,000 times too large?",
            )
