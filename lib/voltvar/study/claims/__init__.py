"""claims.md: the paper's six conclusions, then each numerical claim, with computed verdicts."""

from pathlib import Path

from voltvar.study.claims.conclusions import CONCLUSIONS
from voltvar.study.claims.judge import conclude, detailed_rows
from voltvar.study.claims.page import claims_page

__all__ = ["claims_page", "verdicts"]


def verdicts(folder: Path) -> dict[str, str]:
    """Return the verdict on each conclusion and each claim, by its statement."""
    found = {each.statement: conclude(each, folder)[0] for each in CONCLUSIONS}
    return found | {row.claim.statement: row.verdict for row in detailed_rows(folder)}
