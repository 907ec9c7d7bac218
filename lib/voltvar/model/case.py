"""A feeder with its inverters and scenarios: voltages as a function of reactive power."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from voltvar.choices import MODELS
from voltvar.errors import InputError, require_choice
from voltvar.model.arrays import KW_PER_PU, Floats, Indices
from voltvar.model.inverters import Inverters
from voltvar.model.limits import ROUNDING, VOLTAGE_BAND_PU
from voltvar.model.networks.radial.feeder import Feeder
from voltvar.model.networks.radial.power_flow import PowerFlow, flat_voltage, solve_power_flow
from voltvar.model.scenarios import Scenarios

# One of MODELS, or any function from q (scenarios × inverters) to v (scenarios × buses).
Model = str | Callable[[Floats], Floats]


@dataclass(frozen=True, eq=False)
class Case:
    """Everything that a design is made for or judged on.

    Wherever a method takes `q_pu`, it is scenarios × inverters, or broadcasts to that.
    """

    feeder: Feeder
    inverters: Inverters
    scenarios: Scenarios

    def __post_init__(self) -> None:
        for what, expected, given in (
            ("buses", len(self.feeder), self.scenarios.load_p_pu.shape[1]),
            ("inverters", len(self.inverters), self.scenarios.pv_pu.shape[1]),
        ):
            if expected != given:
                raise InputError(f"The scenarios cover {given} {what}, but there are {expected}.")
        at_source = self.feeder.is_source[self.inverter_bus] & self.inverters.takes_part
        if at_source.any():
            raise InputError(
                f"The inverter at bus {self.inverters.buses[np.argmax(at_source)]} is at the "
                "substation, whose voltage is fixed. Move it, or set its reactive limit to 0."
            )

    @property
    def parts(self) -> tuple[Feeder, Inverters, Scenarios]:
        """Return the three fields, for `design(*case.parts)`."""
        return self.feeder, self.inverters, self.scenarios

    @cached_property
    def inverter_bus(self) -> Indices:
        """Return the position of each inverter's bus."""
        return self.feeder.index(self.inverters.buses)

    def with_volt_var_at(self, buses: Iterable[object]) -> "Case":
        """Return the case with every inverter elsewhere at unity power factor."""
        keep = np.isin(self.inverter_bus, self.feeder.index(buses))
        return replace(
            self, inverters=replace(self.inverters, q_max_kvar=self.inverters.q_max_kvar * keep)
        )

    def select(self, rows: ArrayLike | slice) -> "Case":
        """Return the case with only the scenarios that positions, a mask or a slice pick."""
        return replace(self, scenarios=self.scenarios.select(rows))

    def on_buses(self, per_inverter: Floats) -> Floats:
        """Add up rows × inverters into rows × buses."""
        total = np.zeros((len(self.feeder), len(per_inverter)))
        np.add.at(total, self.inverter_bus, per_inverter.T)
        return total.T

    def injections(self, q_pu: Floats | float = 0.0) -> tuple[Floats, Floats]:
        """Return the net active and reactive injections, scenarios × buses."""
        fixed, scenarios = self.feeder.fixed_injection_pu, self.scenarios
        q = np.broadcast_to(q_pu, scenarios.pv_pu.shape)
        return (
            self.on_buses(scenarios.pv_pu) - scenarios.load_p_pu + fixed.real,
            self.on_buses(q) - scenarios.load_q_pu + fixed.imag,
        )

    @cached_property
    def _no_load_voltage_pu(self) -> Floats:
        flat, nothing = flat_voltage(self.feeder), np.zeros((1, len(self.feeder)))
        if not self.feeder.shunt_pu.any():
            return flat
        return solve_power_flow(self.feeder, nothing, nothing, flat, ["without load"]).voltage_pu

    @cached_property
    def grid_conditions_pu(self) -> Floats:
        """Return ṽ = R p + X q + v₀ at unity power factor, scenarios × buses.

        v₀ is the exact no-load voltage, so it includes taps, shunts and line charging.
        """
        p, q = self.injections()
        feeder = self.feeder
        return feeder.times_resistance(p) + feeder.times_reactance(q) + self._no_load_voltage_pu

    def inverter_reactance(self) -> Floats:
        """Return dense X between the inverters' buses, inverters × inverters."""
        unit_injections = self.on_buses(np.eye(len(self.inverters)))
        return self.feeder.times_reactance(unit_injections)[:, self.inverter_bus]

    def power_flow(self, q_pu: Floats | float = 0.0) -> PowerFlow:
        """Solve the AC power flow of every scenario."""
        return solve_power_flow(
            self.feeder, *self.injections(q_pu), self._no_load_voltage_pu, self.scenarios.labels
        )

    def voltages(self, q_pu: Floats | float = 0.0, model: Model = "linear") -> Floats:
        """Return the voltages in per unit, scenarios × buses."""
        q = np.broadcast_to(q_pu, self.scenarios.pv_pu.shape)
        if callable(model):
            return model(q)
        require_choice("model", model, MODELS)
        if model == "ac":
            return self.power_flow(q).voltage_pu
        return self.grid_conditions_pu + self.feeder.times_reactance(self.on_buses(q))

    def losses_kw(self, q_pu: Floats | float = 0.0, model: str = "linear") -> Floats:
        """Return each scenario's ohmic losses. The linear model's are Σ r (P² + Q²)."""
        require_choice("model", model, MODELS)
        if model == "ac":
            return KW_PER_PU * self.power_flow(q_pu).losses_pu
        p, q = (self.feeder.flows(injection) for injection in self.injections(q_pu))
        return KW_PER_PU * (self.feeder.r_pu * (p**2 + q**2))[:, self.feeder.order].sum(axis=1)

    def vdm(self, voltage_pu: Floats) -> float:
        """Return the voltage deviation metric, Σ‖v − 1‖² / 2S, over all buses but sources."""
        deviation = voltage_pu[:, ~self.feeder.is_source] - 1.0
        return float(np.sum(deviation**2) / (2 * len(deviation)))

    def violations(self, voltage_pu: Floats) -> np.ndarray:
        """Return which voltages, scenarios × buses, lie outside ±5%. Sources never count."""
        low, high = VOLTAGE_BAND_PU
        outside = (voltage_pu < low - ROUNDING) | (voltage_pu > high + ROUNDING)
        return outside & ~self.feeder.is_source

    def summary(self, voltage_pu: Floats) -> dict[str, float]:
        """Return `vdm`, `v_min`, `v_max` and the number of `violations`, less the sources."""
        counted = voltage_pu[:, ~self.feeder.is_source]
        return {
            "vdm": self.vdm(voltage_pu),
            "v_min": float(counted.min()),
            "v_max": float(counted.max()),
            "violations": int(self.violations(voltage_pu).sum()),
        }
