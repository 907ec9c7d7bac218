"""A circuit's own daily or yearly shapes, as each device's power over time."""

import numpy as np

from voltvar.errors import InputError
from voltvar.files.circuits.solar import output_kw
from voltvar.files.circuits.survey import Element, Shape, Survey
from voltvar.model.arrays import KW_PER_PU, Complexes, Floats
from voltvar.model.networks.general.devices import Device

MAX_VALUES = 100_000_000


class Timeline:
    """One row for each step of the finest shape, until the longest one ends."""

    def __init__(self, survey: Survey, elements: list[Element]) -> None:
        self._survey = survey

        def shapes(key: str) -> list[Shape]:
            found = (self._shape(element, key) for element in elements)
            return [shape for shape in found if shape is not None and len(shape.values) > 1]

        yearly = survey.mode.startswith("y") or not shapes("Daily")
        self.kind = "Yearly" if yearly else "Daily"
        self.step_h, self.count = 1.0, 0
        if used := shapes(self.kind):
            self.step_h = min(s.interval_h or max(np.diff(s.hours).min(), 1 / 60) for s in used)
            self.count = round(max(shape.hours[-1] for shape in used) / self.step_h)
        if self.count * len(elements) > MAX_VALUES:
            raise InputError(
                f"{survey.place}: its shapes give {self.count:,} scenarios for {len(elements):,} "
                f"devices, past the limit of {MAX_VALUES:,} values. Give --profiles."
            )

    @property
    def minutes(self) -> Floats:
        """Return when each row starts. OpenDSS's clock shows when it ends."""
        return np.round(60 * self.step_h * np.arange(self.count), 6)

    def _shape(self, element: Element, key: str, kind: str = "LoadShape") -> Shape | None:
        found = element.properties
        name = found.get(key) or found.get(key.replace("Yearly", "Daily"))
        is_fixed = found.get("Status") == "Fixed"
        return None if is_fixed or not name else self._survey.shapes[f"{kind}.{name}"]

    def follows(self, element: Element) -> bool:
        """Return whether the element has a shape."""
        return self._shape(element, self.kind) is not None

    def _sampled(self, shape: Shape, values: Floats) -> Floats:
        hours = self.step_h * np.arange(1, self.count + 1)
        if shape.interval_h:
            return values[(np.rint(hours / shape.interval_h).astype(int) - 1) % len(values)]
        period = shape.hours[-1]
        return np.interp(np.where(hours > period, hours % period, hours), shape.hours, values)

    def array_kw(self, element: Element) -> Floats:
        """Return a PVSystem's Pmpp × irradiance."""
        found, shape = element.properties, self._shape(element, self.kind)
        sun = np.ones(self.count) if shape is None else self._sampled(shape, shape.values)
        return found["Pmpp"] * found["Irradiance"] * sun

    def output_pu(self, element: Element) -> Floats:
        """Return a PVSystem's active power."""
        heat = self._shape(element, f"T{self.kind}", "TShape")
        celsius = None if heat is None else self._sampled(heat, heat.values)
        return output_kw(element, self._survey, self.array_kw(element), celsius) / KW_PER_PU

    def drawn_pu(self, element: Element, device: Device) -> Complexes:
        """Return the power that a load or a generator draws."""
        found, shape = element.properties, self._shape(element, self.kind)
        scaled = device.varies or (found["Status"] == "Exempt" and self.kind == "Yearly")
        nominal = device.power_pu * (self._survey.load_multiplier if scaled else 1.0)
        if shape is None:
            return np.full(self.count, nominal)
        p = self._sampled(shape, shape.values)
        q = None if shape.reactive is None else self._sampled(shape, shape.reactive)
        if not shape.is_actual:
            return nominal.real * p + 1j * nominal.imag * (p if q is None else q)
        q = np.zeros(self.count) if q is None else q
        if found.get("pf_given"):
            q = np.where(q == 0, p * np.sign(found["PF"]) * np.sqrt(found["PF"] ** -2 - 1), q)
        return np.asarray((p + 1j * q) / KW_PER_PU * (1 if element.kind == "Load" else -1), complex)
