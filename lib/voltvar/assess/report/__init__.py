"""report.html: one self-contained page, with the verdict first."""

from collections.abc import Mapping
from typing import Any

import jinja2

from voltvar import __version__
from voltvar.assess.evaluation import Evaluation
from voltvar.assess.report import figures, findings


def report_html(evaluation: Evaluation, options: Mapping[str, Any], notes: list[str]) -> str:
    """Return the page. `notes` are the warnings that reading and designing gave."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__name__, "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
    )
    return environment.get_template("page.html").render(
        version=__version__,
        verdict=findings.verdict(evaluation),
        table=findings.scheme_table(evaluation),
        windows=findings.window_table(evaluation),
        violations=findings.violation_table(evaluation),
        broken=evaluation.broken_limits,
        images=figures.images(evaluation),
        most_curves=figures.MOST_CURVES,
        taking_part=int(evaluation.case.inverters.takes_part.sum()),
        case=evaluation.case,
        options={name: value for name, value in options.items() if value is not None},
        notes=notes,
    )
