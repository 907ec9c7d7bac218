"""The paper's numerical claims, in our words, by the notebook that tests them."""

from voltvar.study.claims import findings as find
from voltvar.study.claims.claim import (
    Claim,
    Results,
    as_printed,
    rising,
    steps_within,
    voltage_range,
)

# A verdict needs the notebook to have run with the paper's settings.
_DESIGN = {"epsilon": 0.01, "method": "pgd"}
SETTINGS: dict[str, Results] = {
    "method": {"period": "afternoon", "epsilon": 0.01},
    "epsilon_sweep": {"period": "morning", "method": "pgd", "tolerance_pu": 1e-4},
    "ac_vs_linearized": {"period": "morning", **_DESIGN},
    "alternatives": {"period": "afternoon", **_DESIGN},
    "out_of_sample": {"period": "afternoon", **_DESIGN},
    "inverter_depth": {"period": "afternoon", **_DESIGN},
}


METHOD = [
    Claim("Buses with a load", "84", lambda r: find.equal(r["setup"]["loaded_buses"], 84)),
    Claim("Scenarios in a period", "24", lambda r: find.equal(r["setup"]["scenarios"], 24)),
    Claim("PV ratings", "26 × 0.5 MW, 4 × 2 MW", find.pv_sizes),
    Claim(
        "Reactive limit over the rating",
        "0.44",
        lambda r: as_printed(r["setup"]["reactive_share"], "0.44"),
    ),
    Claim(
        "Depths of buses 72, 99 and 129",
        "12, 12, 27",
        lambda r: find.equal(list(r["setup"]["depth"].values()), [12, 12, 27]),
    ),
    Claim(
        "Buses 72 and 99 have a load",
        "yes, no",
        lambda r: find.equal(
            ["yes" if r["setup"]["has_load"][bus] else "no" for bus in ("72", "99")], ["yes", "no"]
        ),
    ),
    Claim(
        "Three-bus example: norm over 1 − ε",
        "1.014",
        lambda r: as_printed(r["counterexample"]["norm"], "1.014"),
    ),
    Claim(
        "Three-bus example: first entry of Xα",
        "0.833",
        lambda r: as_printed(r["counterexample"]["column_sums"][0], "0.833"),
    ),
    Claim(
        "Three-bus example: second entry of Xα",
        "1.1167",
        lambda r: as_printed(r["counterexample"]["column_sums"][1], "1.1167"),
    ),
    Claim(
        "The example shows that the row condition does not ensure stability",
        "it does (read as an unstable loop)",
        find.counterexample,
    ),
    Claim(
        "Default curves break the polytope",
        "above 0.99",
        lambda r: find.default("main", "polytope", r, False),
    ),
    Claim(
        "Default curves meet the norm bound",
        "at most 0.99",
        lambda r: find.default("main", "norm", r, True),
    ),
    Claim(
        "With thirty deep 1 MW units they break it",
        "above 0.99",
        lambda r: find.default("deep", "norm", r, False),
    ),
]

EPSILON_SWEEP = [
    Claim(
        "VDM at ε = 0.01, at ε = 0.9 and at unity power factor",
        "rising",
        lambda r: rising(
            find.at(r["sweep"], 0.01)["vdm"],
            find.at(r["sweep"], 0.9)["vdm"],
            r["unity_power_factor"]["vdm"],
        ),
    ),
    Claim(
        "Morning voltages at unity power factor",
        "outside ±5%",
        lambda r: voltage_range(r["unity_power_factor"], within=False),
    ),
    Claim(
        "The slowest scenario's settling at ε = 0.01",
        "8 to 9 steps",
        lambda r: steps_within([find.at(r["sweep"], 0.01)["settling_steps"]], 8, 9),
    ),
    Claim(
        "The slowest scenario's settling at ε = 0.9",
        "2 to 3 steps",
        lambda r: steps_within([find.at(r["sweep"], 0.9)["settling_steps"]], 2, 3),
    ),
    Claim("Iterations of Algorithm 1", "about 500 (read as 250 to 750)", find.iterations),
    Claim(
        "Algorithm 1 gets near the optimum from its printed start",
        "near (read as 5%)",
        find.printed_start,
    ),
    Claim(
        "Time per QP, per projection and per iteration, whatever ε",
        "0.0029, 0.0593, 0.13 s",
        find.timing,
    ),
    Claim("Time per design", "about a minute", find.timing),
]

AC_VS_LINEARIZED = [
    Claim(
        "Largest difference between linear and AC voltages",
        "under 5e-5 pu",
        lambda r: (f"{r['largest_error_pu']:.1e} pu", r["largest_error_pu"] < 5e-5),
    ),
    Claim(
        "Settling on both models, in every scenario",
        "within 5 to 10 steps (read as at most 10)",
        lambda r: steps_within(r["settling_steps"]["linear"] + r["settling_steps"]["ac"], 0, 10),
    ),
]

ALTERNATIVES = [
    Claim("Voltages under a1", "outside ±5%", lambda r: voltage_range(r["schemes"]["a1"], False)),
    Claim("Voltages under a2", "within ±5%", lambda r: voltage_range(r["schemes"]["a2"], True)),
    Claim("Voltages under a3", "outside ±5%", lambda r: voltage_range(r["schemes"]["a3"], False)),
    Claim("Voltages under a4", "within ±5%", lambda r: voltage_range(r["schemes"]["a4"], True)),
    Claim(
        "VDM of a2, designed curves and a3",
        "rising",
        lambda r: rising(*(r["vdm"][key] for key in ("a2", "designed", "a3"))),
    ),
    Claim(
        "VDM of designed curves and a4",
        "rising",
        lambda r: rising(r["vdm"]["designed"], r["vdm"]["a4"]),
    ),
    Claim(
        "Reference voltage at buses 72 and 99",
        "higher at 72",
        lambda r: find.exceed(r["curves"], "v_ref_pu", ("72",), ("99",)),
    ),
    Claim(
        "Deadband at buses 72, 99 and 129",
        "narrowest at 129",
        lambda r: find.exceed(r["curves"], "deadband_pu", ("72", "99"), ("129",)),
    ),
    Claim(
        "Deadband at bus 129",
        "almost 0 (read as under 0.001 pu)",
        lambda r: (
            f"{r['curves']['129']['deadband_pu']:.4f} pu",
            r["curves"]["129"]["deadband_pu"] < 1e-3,
        ),
    ),
    Claim(
        "Saturation at buses 72, 99, 115 and 129",
        "wider at 72 and 99",
        lambda r: find.exceed(r["curves"], "saturation_pu", ("72", "99"), ("115", "129")),
    ),
    Claim(
        "Slopes of the 30 curves",
        "differ (read as by over 1%)",
        lambda r: find.slopes_differ(r["curves"], True),
    ),
    Claim("Heights of the 30 curves", "some below the limit (read as 95%)", find.below_limit),
]

OUT_OF_SAMPLE = [
    Claim(
        "Voltages in held-out afternoon scenarios",
        "within ±5%",
        lambda r: voltage_range(r["same_period"]["unseen"], True),
    ),
    Claim("Voltages in the evening", "poor (read as outside ±5%)", find.other_period),
    Claim(
        "VDM in the other period with its own curves and with the afternoon's",
        "rising",
        lambda r: rising(*(r["other_period"][key]["vdm"] for key in ("redesigned", "unseen"))),
    ),
]

INVERTER_DEPTH = [
    Claim(
        "Depths of the three groups",
        "10, 15, 20",
        lambda r: find.equal(
            sorted({curve["depth"] for curve in find.by_depth(r).values()}), [10, 15, 20]
        ),
    ),
    Claim(
        "VDM at depths 20, 15 and 10",
        "rising",
        lambda r: rising(*(r["vdm"][key] for key in ("20", "15", "10"))),
    ),
    Claim(
        "Reference voltage at buses 40 and 67",
        "lower at the deeper 67",
        lambda r: find.exceed(find.by_depth(r), "v_ref_pu", ("40",), ("67",)),
    ),
    Claim(
        "Height over the limit at buses 40 and 67",
        "lower at the deeper 67",
        lambda r: find.exceed(find.by_depth(r), "share_of_limit", ("40",), ("67",)),
    ),
    Claim(
        "Deadband at buses 40 and 67",
        "narrower at the deeper 67",
        lambda r: find.exceed(find.by_depth(r), "deadband_pu", ("40",), ("67",)),
    ),
    Claim(
        "Slopes at buses 40, 62 and 67",
        "the same (read as within 1%)",
        lambda r: find.slopes_differ(
            {bus: find.by_depth(r)[bus] for bus in ("40", "62", "67")}, False
        ),
    ),
    Claim("Curves with the narrowest ramp allowed", "all", find.narrowest),
]

CLAIMS = {
    "method": METHOD,
    "epsilon_sweep": EPSILON_SWEEP,
    "ac_vs_linearized": AC_VS_LINEARIZED,
    "alternatives": ALTERNATIVES,
    "out_of_sample": OUT_OF_SAMPLE,
    "inverter_depth": INVERTER_DEPTH,
}
