"""OpenDSS scripts: the inverters as PVSystems, and an XYCurve and InvControl for each."""

from voltvar.files.exports.setting import Setting
from voltvar.files.labels import listing, plain_names, shown
from voltvar.files.text import warn

_PVSYSTEMS_HEAD = """\
! The inverters at full output. Skip this file if the circuit has PVSystems of these names.
! Each kV must be its bus's line-to-line voltage: the curves are in per unit of it.
"""
_CONTROLS_HEAD = """\
! Volt/VAR curves for the PVSystems. Positive y is injection, as a share of kvarMax.
Set MaxControlIter=1000
"""
# OpenDSS extrapolates a curve's outer segments, so two more points keep the ends flat.
_FLAT_ENDS_PU = (0.5, 1.5)


def render(settings: list[Setting]) -> dict[str, str]:
    """Return the text of each file, by its name."""
    labels = list(dict.fromkeys(setting.bus for setting in settings))
    bus_name = dict(zip(labels, plain_names(labels, "bus"), strict=True))
    renamed = [f"{shown(label)} as {name}" for label, name in bus_name.items() if label != name]
    if renamed:
        warn(f"OpenDSS cannot take every bus label, so the export has {listing(renamed)}.")
    pvsystems = [_pvsystem(setting, bus_name[setting.bus]) for setting in settings]
    controls = [_control(setting) for setting in settings if setting.follows_curve]
    return {
        "pvsystems.dss": _PVSYSTEMS_HEAD + "".join(pvsystems),
        "controls.dss": _CONTROLS_HEAD + "".join(controls),
    }


def _pvsystem(setting: Setting, bus: str) -> str:
    # Outside Vminpu and Vmaxpu it would turn into an impedance, and below the cut-in switch off.
    return (
        f"New PVSystem.{setting.plain_name} Phases=3 Bus1={bus} kV={setting.kv:.15g} "
        f"kVA={setting.s_kva:.15g} Pmpp={setting.p_kw:.15g} Irradiance=1 PF=1 "
        "%CutIn=0 %CutOut=0 Vminpu=0.7 Vmaxpu=1.3\n"
    )


def _control(setting: Setting) -> str:
    name, limit, (low, high) = setting.plain_name, setting.q_max_kvar, _FLAT_ENDS_PU
    points = {low: setting.q_share[0], **setting.points, high: setting.q_share[-1]}
    x = " ".join(map(repr, points))
    y = " ".join(f"{share * setting.s_kva / limit:.15g}" for share in points.values())
    return (
        f"\nEdit PVSystem.{name} kvarMax={limit:.15g} kvarMaxAbs={limit:.15g}\n"
        f"New XYCurve.voltvar_{name} NPts={len(points)} XArray=[{x}] YArray=[{y}]\n"
        f"New InvControl.voltvar_{name} DERList=[PVSystem.{name}] Mode=VOLTVAR "
        f"VVC_Curve1=voltvar_{name} Voltage_CurveX_Ref=Rated RefReactivePower=VARMAX "
        "DeltaQ_Factor=0.3 VarChangeTolerance=0.00001 VoltageChangeTolerance=0.000001\n"
    )
