import json
import shutil

import pytest

from voltvar.study.claims import claims_page, verdicts
from voltvar.study.claims.table import CLAIMS
from voltvar.study.locations import bundled

LINEAR_ERROR = "Largest difference between linear and AC voltages"


@pytest.fixture
def results(tmp_path):
    for path in (bundled("figures") / "paper").glob("*.json"):
        shutil.copy(path, tmp_path)
    return tmp_path


def change(folder, notebook, edit):
    path = folder / f"{notebook}.json"
    content = json.loads(path.read_text(encoding="utf-8"))
    edit(content)
    path.write_text(json.dumps(content))


@pytest.mark.parametrize("dataset", ["open", "paper"])
def test_every_claim_is_judged_on_the_committed_results(dataset):
    found = verdicts(bundled("figures") / dataset)
    assert len(found) == sum(map(len, CLAIMS.values()))
    assert "not run" not in found.values()


def test_verdicts_follow_the_numbers(results):
    ranking = "VDM of a2, designed curves and a3"
    assert [verdicts(results)[c] for c in (LINEAR_ERROR, ranking)] == ["not reproduced", "holds"]
    change(results, "ac_vs_linearized", lambda r: r.update(largest_error_pu=4e-5))
    change(results, "alternatives", lambda r: r["vdm"].update(designed=1.0))
    assert [verdicts(results)[c] for c in (LINEAR_ERROR, ranking)] == ["holds", "not reproduced"]
    assert "4.0e-05 pu | holds" in claims_page(results, "paper")


def test_other_settings_give_no_verdict(results):
    change(results, "ac_vs_linearized", lambda r: r["parameters"].update(epsilon=0.5))
    assert verdicts(results)[LINEAR_ERROR] == "not run"


@pytest.mark.parametrize(
    ("notebook", "key", "claim"),
    [
        ("alternatives", "a3", "VDM of a2, designed curves and a3"),
        ("inverter_depth", "15", "VDM at depths 20, 15 and 10"),
    ],
)
def test_a_result_that_an_edited_notebook_dropped_gives_no_verdict(results, notebook, key, claim):
    change(results, notebook, lambda r: r["vdm"].pop(key))
    assert verdicts(results)[claim] == "not run"
