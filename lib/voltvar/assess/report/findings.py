"""An evaluation in words and tables, for the terminal and the report alike."""

from typing import NamedTuple

import numpy as np

from voltvar.assess.evaluation import THESE, Evaluation
from voltvar.files.labels import listing
from voltvar.model.limits import DEFAULT_RESPONSE_TIME_S

Rows = list[dict[str, str]]
CURABLE = {
    True: "In {} of them, another reactive dispatch could have met it.",
    False: "In {} of them, no reactive dispatch could have met it.",
    None: "In {} of them, it is undecided whether any dispatch could have met it.",
}


class Verdict(NamedTuple):
    """The finding that matters most, and the sentences that support it."""

    level: str  # "good", "warning" or "bad"
    headline: str
    details: list[str]


def verdict(evaluation: Evaluation) -> Verdict:
    """Say whether the curves are fit to load."""
    summary, curable = evaluation.summary(), list(evaluation.curable.values())
    steps, seconds = summary["settling_steps"], summary["settling_seconds"]
    details = [
        f"On the AC grid, voltages run from {summary['v_min_ac']:.4f} to "
        f"{summary['v_max_ac']:.4f} pu.",
        f"The contraction rate is {summary['contraction_rate']:.3f}. The loop "
        + ("does not settle" if steps is None else f"settles in {steps} step{'s' * (steps != 1)}")
        + " if inverters respond at once, and "
        + ("does not settle" if seconds is None else f"settles in {seconds:g} s")
        + f" with a response time of {DEFAULT_RESPONSE_TIME_S:g} s.",
    ]
    if curable:
        details.append(
            f"Voltages leave the band in {len(curable)} of {len(evaluation.case.scenarios)} "
            "scenarios."
        )
        details += [
            sentence.format(count)
            for answer, sentence in CURABLE.items()
            if (count := curable.count(answer))
        ]
    if evaluation.broken_limits:
        return Verdict("bad", "Do not load these curves: they break limits.", details)
    if curable:
        return Verdict("warning", "The curves are stable, but voltages still leave ±5%.", details)
    return Verdict("good", "The curves are stable, and keep every voltage within ±5%.", details)


def _figures(summary: dict[str, float]) -> dict[str, str]:
    return {
        "VDM": f"{summary['vdm']:.4g}",
        "lowest (pu)": f"{summary['v_min']:.4f}",
        "highest (pu)": f"{summary['v_max']:.4f}",
        "violations": str(summary["violations"]),
    }


def scheme_table(evaluation: Evaluation) -> Rows:
    """Return a row per scheme."""
    return [
        {"scheme": name, **_figures(row), "losses (kW)": f"{row['losses_kw']:.5g}"}
        for name, row in evaluation.table.items()
    ]


def window_table(evaluation: Evaluation) -> Rows:
    """Return a row per window of a schedule, and none for a single set of curves."""
    return [
        {
            "window": window,
            **_figures(period.case.summary(period.point.voltage_pu)),
            "contraction rate": f"{max(period.linear_rate, period.ac_rate):.3f}",
        }
        for window, period in evaluation.periods.items()
        if window
    ]


def violation_table(evaluation: Evaluation) -> Rows:
    """Return where the band is left in each such scenario, the worst scenario first."""
    case, voltage = evaluation.case, evaluation.points[THESE].voltage_pu
    excess = np.abs(voltage - 1) * case.violations(voltage)
    rows = []
    for row in sorted(evaluation.curable, key=lambda row: -excess[row].max()):
        buses = np.argsort(-excess[row], kind="stable")[: np.count_nonzero(excess[row])]
        answer = {True: "yes", False: "no", None: "undecided"}[evaluation.curable[row]]
        rows.append(
            {
                "when": case.scenarios.labels[row],
                "buses, worst first": listing([case.feeder.buses[bus] for bus in buses], 6),
                "worst (pu)": f"{voltage[row, buses[0]]:.4f}",
                "could any dispatch meet it?": answer,
            }
        )
    return rows
