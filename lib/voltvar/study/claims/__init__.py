"""claims.md: each numerical claim of the paper, beside our value and a computed verdict."""

import json
from collections import Counter
from contextlib import suppress
from pathlib import Path

from voltvar.study.claims.table import CLAIMS, SETTINGS
from voltvar.study.markdown import markdown_table

VERDICTS = {True: "holds", False: "not reproduced", None: "not compared"}
NOT_RUN = "not run"

DATASET_NOTES = {
    "paper": "These results use the authors' published files. The evening scenarios are not among "
    "them, so the morning stands in as the other period.",
    "open": "These results use the paper's feeder with other measurements of load and sun. A row "
    "that differs here shows that a claim depends on the data; dataset `paper` tests it on the "
    "authors' own.",
}
READING = (
    "Verdicts are computed from the result files in this folder. Where the paper gives no number, "
    "its column says how we read it. A claim that is not reproduced may rest on a detail that the "
    "paper does not state, such as a tolerance. The shapes of single curves are the least certain: "
    "many different curves give nearly the same cost."
)


def _rows(folder: Path, notebook: str) -> list[dict[str, str]]:
    path = folder / f"{notebook}.json"
    results = json.loads(path.read_text(encoding="utf-8")) if path.is_file() else {}
    applies = SETTINGS[notebook].items() <= results.get("parameters", {}).items()
    rows = []
    for claim in CLAIMS[notebook]:
        ours, verdict = "needs a run with the paper's settings", NOT_RUN
        # A sweep without the paper's ε, or an edited notebook, lacks the claim's numbers.
        with suppress(KeyError):
            if applies:
                ours, holds = claim.judge(results)
                verdict = VERDICTS[holds]
        rows.append(
            {"claim": claim.statement, "paper": claim.paper, "ours": ours, "verdict": verdict}
        )
    return rows


def verdicts(folder: Path) -> dict[str, str]:
    """Return each claim's verdict, by its statement."""
    return {row["claim"]: row["verdict"] for name in CLAIMS for row in _rows(folder, name)}


def claims_page(folder: Path, dataset: str) -> str:
    """Return the Markdown page for the results in a folder."""
    counts = Counter(verdicts(folder).values())
    tally = "; ".join(f"{verdict}: {count}" for verdict, count in counts.most_common())
    parts = [
        f"# The paper's claims on dataset `{dataset}`",
        f"**{counts.total()} claims. {tally.capitalize()}.**",
        DATASET_NOTES[dataset],
        READING,
    ]
    for notebook in CLAIMS:
        parts += [f"## Notebook `{notebook}`", markdown_table(_rows(folder, notebook))]
    return "\n\n".join(parts) + "\n"
