"""One inverter's nameplate and curve, in the terms that every format starts from."""

from dataclasses import dataclass

from voltvar.files.labels import plain_names
from voltvar.model.arrays import KW_PER_PU
from voltvar.model.curves import Curves
from voltvar.model.inverters import Inverters


@dataclass(frozen=True)
class Setting:
    """What is exported for one inverter."""

    bus: str
    name: str
    plain_name: str  # safe for files and scripts, and unique
    p_kw: float
    q_max_kvar: float
    s_kva: float
    kv: float
    v_ref_pu: float
    v_pu: tuple[float, ...]  # V1 to V4, absolute
    q_share: tuple[float, ...]  # Q1 to Q4 over s_kva; positive is injection

    @property
    def follows_curve(self) -> bool:
        """Return False at unity power factor."""
        return self.q_max_kvar > 0

    @property
    def points(self) -> dict[float, float]:
        """Return q over s_kva by voltage. V2 = V3 is one point, as interpolation needs."""
        return dict(zip(self.v_pu, self.q_share, strict=True))


def settings_of(curves: Curves, inverters: Inverters) -> list[Setting]:
    """Return the settings in the inverters' order."""
    shares = curves.q_pu * KW_PER_PU / inverters.s_kva[:, None] + 0.0  # no negative zero
    return [
        Setting(
            inverters.buses[i],
            inverters.names[i],
            plain_name,
            float(inverters.p_kw[i]),
            float(inverters.q_max_kvar[i]),
            float(inverters.s_kva[i]),
            float(inverters.kv[i]),
            float(curves.v_ref_pu[i]),
            tuple(curves.v_pu[i].tolist()),
            tuple(shares[i].tolist()),
        )
        for i, plain_name in enumerate(plain_names(inverters.names, "inverter"))
    ]
