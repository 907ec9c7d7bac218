"""EPRI's common file format for IEEE 1547 settings: one CSV per inverter."""

from voltvar.files.exports.setting import Setting
from voltvar.files.labels import csv_cell
from voltvar.model.inverters import DEFAULT_REACTIVE_SHARE
from voltvar.model.limits import DEFAULT_RESPONSE_TIME_S

MAX_COMMENT_LENGTH = 512


def render(settings: list[Setting]) -> dict[str, str]:
    """Return the text of each file, by its name."""
    return {f"{setting.plain_name}.csv": _applied_settings(setting) for setting in settings}


def _applied_settings(setting: Setting) -> str:
    comment = " ".join(f"Volt/VAR curve of {setting.name} at bus {setting.bus}".split())
    # A rating of zero is not allowed. Unity power factor is a mode of a category B inverter.
    q_rating_kvar = setting.q_max_kvar or DEFAULT_REACTIVE_SHARE * setting.s_kva
    rows: dict[str, str | float] = {
        "PARAMETER": "VALUE",
        "MT_FILE_INFO_TYPE": "AS",
        "COMMENT": csv_cell(comment[:MAX_COMMENT_LENGTH]),
        # An array may be larger than its inverter, but the nameplate is the inverter's.
        "NP_P_MAX": 1000 * (min(setting.p_kw, setting.s_kva) or setting.s_kva),
        "NP_VA_MAX": 1000 * setting.s_kva,
        "NP_Q_MAX_INJ": 1000 * q_rating_kvar,
        "NP_Q_MAX_ABS": 1000 * q_rating_kvar,
        "NP_P_MAX_CHARGE": 0,
        "NP_APPARENT_POWER_CHARGE_MAX": 0,
        "NP_AC_V_NOM": 1000 * setting.kv,
        "NP_NORMAL_OP_CAT": "CAT_B",
        "NP_ABNORMAL_OP_CAT": "CAT_III",
        # The four reactive power modes exclude each other.
        "CONST_PF_MODE_ENABLE-AS": "DISABLED" if setting.follows_curve else "ENABLED",
        "CONST_PF-AS": 1,
        "CONST_Q_MODE_ENABLE-AS": "DISABLED",
        "QP_MODE_ENABLE-AS": "DISABLED",
        "QV_MODE_ENABLE-AS": "ENABLED" if setting.follows_curve else "DISABLED",
        "QV_VREF-AS": setting.v_ref_pu,
        "QV_VREF_AUTO_MODE-AS": "DISABLED",
        "QV_OLRT-AS": DEFAULT_RESPONSE_TIME_S,
    }
    for number, (v_pu, share) in enumerate(zip(setting.v_pu, setting.q_share, strict=True), 1):
        # The reader adds VRef − 1 to each point, so they are written centred on 1.
        rows[f"QV_CURVE_V{number}-AS"] = v_pu - setting.v_ref_pu + 1
        rows[f"QV_CURVE_Q{number}-AS"] = share
    return "".join(
        f"{name},{value if isinstance(value, str) else format(value, '.15g')}\n"
        for name, value in rows.items()
    )
