"""The page of claims, in Markdown."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from voltvar.choices import DATASETS
from voltvar.study.claims import judge
from voltvar.study.claims.causes import NOT_FOUND
from voltvar.study.claims.claim import MISPRINT, RESULT, SET_UP, Results, read_results
from voltvar.study.claims.conclusions import CONCLUSIONS
from voltvar.study.locations import bundled, dataset_name
from voltvar.study.markdown import literal, markdown_table

DATA = {"paper": "the authors' own data", "open": "open data"}
_NOTES = {
    "paper": "The authors did not publish their evening scenarios, so the morning stands in.",
    "open": "Dataset `open` is the paper's feeder with other measurements of load and sun.",
}
_VDM = "VDM is the paper's cost: half the sum of the squared voltage deviations, per scenario."
_READING = (
    "Where the paper gives no number, its column says how we read it. A cause is given only where "
    "an experiment shows it, mostly in notebook `why_results_differ`. That notebook models three "
    "ways in which the authors' script differs from their text. We read the script and did not "
    "run it, and it may not be the version behind their figures. The shapes of single curves are "
    "the least certain claims: many different curves give nearly the same cost."
)
_PLURALS = {
    judge.HOLDS: "hold",
    judge.IN_PART: "hold in part",
    judge.FAILS: "do not hold",
    judge.NOT_COMPARED: "were not compared",
    judge.NOT_RUN: "were not run",
}
_COUNTS = ("none", "one", "two", "three", "four", "five", "all six")


def _joined(items: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(items[:-1]), items[-1]]))


def _tally(folder: Path) -> str:
    """Return, for instance, "four hold (i, iii, iv, vi) and two hold in part (ii, v)"."""
    found = {each.number: judge.conclude(each, folder)[0] for each in CONCLUSIONS}
    parts = []
    for verdict, plural in _PLURALS.items():
        if numbers := [number for number in found if found[number] == verdict]:
            singular = f"was {verdict}" if verdict.startswith("not") else verdict
            verb = plural if len(numbers) > 1 else singular
            parts.append(f"{_COUNTS[len(numbers)]} {verb} ({', '.join(numbers)})")
    return _joined(parts)


def _beside(folder: Path, other: Path) -> str:
    return "the verdicts are the same" if _tally(folder) == _tally(other) else _tally(other)


def _robustness(folder: Path, dataset: str) -> Results:
    """Return the draws' results. `paper` has one day, so it borrows the committed ones."""
    if dataset == "paper":
        return read_results(bundled("figures") / "open", "robustness")
    return read_results(folder, "robustness")


def _percent(count: int, total: int) -> int:
    """Never round up to all, or down to none."""
    return min(max(round(100 * count / total), int(count > 0)), 100 - (count < total))


def _share(test: Results, draws: int) -> str:
    low, high = (round(100 * end) for end in test["interval"])
    statement = test["statement"]
    statement = statement[0].upper() + statement[1:] if statement[0].isascii() else statement
    text = f"{statement} in **{_percent(test['held'], draws)}%** ({low}–{high})"
    if test["tied"] >= 0.05 * draws:
        text += f", and tie in {_percent(test['tied'], draws)}%"
    if test["held"] and test["others_at_limit"] > 0.99:
        text += "†"
    return text + "."


def _shares(number: str, robustness: Results) -> str:
    tests = [t for key, t in robustness.get("tests", {}).items() if key.split("_")[0] == number]
    missing = "Not tested: the draws use the fast method." if robustness else "Not run."
    return " ".join(_share(test, robustness["draws"]) for test in tests) or missing


def _conclusions(folder: Path, dataset: str, links: str = "") -> str:
    robustness, rows = _robustness(folder, dataset), []
    for each in CONCLUSIONS:
        verdict, sentence = judge.conclude(each, folder)
        drawn = each.figure in read_results(folder, each.notebook).get("figures", {})
        row = {
            "the paper concludes": f"**{each.number}.** {each.statement}",
            "verdict": f"**{verdict}**",
        }
        row["we find"] = sentence + (f" [Figure]({links}{each.figure}.png)" if drawn else "")
        if dataset in DATASETS:
            row["on other days and placements"] = _shares(each.number, robustness)
        rows.append(row)
    note = _VDM
    if dataset in DATASETS and robustness:
        note += (
            f" The shares are of {robustness['draws']} random draws from "
            f"{robustness['days']} days of dataset `open`, with a 95% interval that allows for "
            "draws sharing a day (notebook `robustness`)."
        )
    if "†" in str(rows):
        note += " † In most of the other draws, the inverters sit at their reactive limits."
    return f"{markdown_table(rows)}\n\n{note}"


def _counts(rows: Sequence[judge.Row]) -> str:
    table = []
    for kind in (RESULT, SET_UP, MISPRINT):
        own = [row for row in rows if row.claim.kind == kind]
        counts = Counter(row.verdict for row in own)
        unexplained = sum(row.cause.startswith(NOT_FOUND) for row in own)
        table.append(
            {
                "class": kind,
                "tested": counts[judge.HOLDS] + counts[judge.NOT_REPRODUCED],
                "hold": counts[judge.HOLDS],
                "differ, with a cause": counts[judge.NOT_REPRODUCED] - unexplained,
                "differ, cause not found": unexplained,
                "not compared or not run": counts[judge.NOT_COMPARED] + counts[judge.NOT_RUN],
            }
        )
    return markdown_table(table)


def _details(rows: Sequence[judge.Row]) -> str:
    causes = any(row.cause for row in rows)
    return markdown_table(
        [
            {"the paper says": row.claim.paper, "we find": row.ours, "verdict": row.verdict}
            | ({"cause": row.cause} if causes else {})
            for row in rows
        ]
    )


def _settings(folder: Path) -> str:
    used = []
    for each in CONCLUSIONS:
        if given := read_results(folder, each.notebook).get("parameters"):
            margin = f", ε = {given['epsilon']:g}" if "epsilon" in given else ""
            used.append(f"{each.number}: {given.get('period')}{margin}")
    return f"The periods and margins are {'; '.join(used)}." if used else ""


def claims_page(folder: Path, dataset: str) -> str:
    """Return the page for the results in a folder. On a user's data it has the conclusions only."""
    if dataset not in DATASETS:
        parts = [
            f"# The paper's conclusions on {literal(dataset_name(dataset))}",
            f"**Of the six conclusions, on this feeder {_tally(folder)}.**",
            _conclusions(folder, dataset),
            _settings(folder),
        ]
        return "\n\n".join(filter(None, parts)) + "\n"
    other = "open" if dataset == "paper" else "paper"
    rows = list(judge.detailed_rows(folder))
    uncounted = sum(row.verdict == judge.BY_CONSTRUCTION for row in rows)
    parts = [
        f"# The paper's conclusions on {DATA[dataset]} (dataset `{dataset}`)",
        f"**Of the six conclusions, {_tally(folder)}.** On {DATA[other]}, "
        f"{_beside(folder, bundled('figures') / other)}.",
        _conclusions(folder, dataset),
        "## The detailed claims",
        _counts(rows),
        f"Rows that are true by construction ({uncounted} here) test nothing, and are not counted. "
        f"{_NOTES[dataset]} {_READING}",
    ]
    results = [row for row in rows if row.claim.kind == RESULT]
    for notebook in dict.fromkeys(row.notebook for row in results):
        own = [row for row in results if row.notebook == notebook]
        parts += [f"### Results of notebook `{notebook}`", _details(own)]
    for kind, title in ((SET_UP, "Set-up"), (MISPRINT, "Misprints")):
        parts += [f"### {title}", _details([row for row in rows if row.claim.kind == kind])]
    return "\n\n".join(parts) + "\n"


def readme_findings() -> str:
    """Return the six conclusions on the authors' data, with links from the repository's top."""
    figures = bundled("figures")
    table = _conclusions(figures / "paper", "paper", links="figures/paper/")
    return (
        f"**Of the paper's six conclusions, on [{DATA['paper']}](figures/paper/claims.md) "
        f"{_tally(figures / 'paper')}.** On [{DATA['open']}](figures/open/claims.md), "
        f"{_beside(figures / 'paper', figures / 'open')}.\n\n{table}"
    )
