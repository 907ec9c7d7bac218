"""`--check` must pass on the same numbers, and fail on each kind of difference."""

import pytest

from voltvar.runner.compare import differences


@pytest.mark.parametrize(
    ("old", "new", "tolerances"),
    [
        (1.0, 1.0000009, {}),
        (0.0, 9e-10, {}),
        (1, 1.0, {}),
        ({"steps": [100]}, {"steps": [102]}, {"x": {"abs": 2}}),
        ([{"a": 1.0}], [{"a": 1.09}], {"x.*.a": {"rel": 0.1, "abs": 0}}),
        ([1, 2], [5], {"x": None}),
        ([1, 2], [5], {"x.*": None}),
        ({"gurobi": {"cost": 1.0}}, {}, {"*.gurobi": None}),
        ({"gurobi": {"cost": 1.0}}, {"gurobi": "no licence"}, {"x.gurobi": None}),
        ({"a": 1.0}, {"a": 2.0}, {"x.a": None, "x": {"rel": 0, "abs": 0}}),
    ],
)
def test_differences_within_the_stated_tolerance_pass(old, new, tolerances):
    rules = {"tolerances": tolerances}
    assert differences({"x": old} | rules, {"x": new} | rules) == []


@pytest.mark.parametrize(
    ("old", "new", "tolerances", "message"),
    [
        (2.0, 2.1, {}, "x moved from 2.0 to 2.1 (+0.1, +5%; allowed 2e-06)"),
        (1.0, 1.0000011, {}, "x moved"),
        (0.0, 2e-9, {}, "x moved"),
        (1.0, float("nan"), {}, "x moved"),
        (10**7, 10**7 + 1, {}, "x moved"),
        ([100], [103], {"x": {"abs": 2}}, "x.0 moved from 100 to 103"),
        (True, 1, {}, "x was true and is now 1"),
        (True, False, {"x": {"abs": 2}}, "x was true and is now false"),
        (None, 3, {"x": {"abs": 5}}, "x was null and is now 3"),
        ("a", "b", {}, 'x was "a" and is now "b"'),
        ([1, 2], [1], {"x": {"abs": 5}}, "x had 2 items and now has 1"),
        ({"a": 1}, {}, {}, "x.a is missing"),
        ({}, {"a": 1}, {}, "x.a is new"),
        ({"ab": 1.0}, {"ab": 2.0}, {"x.a": None}, "x.ab moved"),
        ([1.0, 1.0], [2.0], {"x.0": {"rel": 0.1}, "x": None}, "x.0 moved"),
    ],
)
def test_any_other_difference_is_named(old, new, tolerances, message):
    rules = {"tolerances": tolerances}
    [found] = differences({"x": old} | rules, {"x": new} | rules)
    assert found.startswith(message)


def test_a_fresh_result_cannot_loosen_its_own_tolerance():
    found = differences({"x": 1.0, "tolerances": {}}, {"x": 2.0, "tolerances": {"*": None}})
    assert found[0].startswith("x moved")


def test_check_passes_then_fails_on_a_moved_number_and_changes_nothing(here):
    here.notebook("first", "save(x=0.99, y=2.0, tolerances={'x': {'rel': 0.1}})")
    here.run()
    before = here.snapshot(here.figures / "open")
    assert "Check passed" in here.run("--check")
    here.notebook("first", "save(x=1.01, y=2.1, tolerances={'x': {'rel': 0.1}})")
    output = here.run("--check", status=1)
    assert "first.json: y moved from 2.0 to 2.1" in output
    assert "x moved" not in output
    assert "claims.md: the verdict on 'small' was 'holds' and is now 'fails'" in output
    assert here.snapshot(here.figures / "open") == before


def test_check_fails_on_whatever_is_missing(here):
    here.notebook("first", "save()")
    here.notebook("second", "save()")
    here.run()
    committed = here.figures / "open"
    (committed / "first.png").unlink()
    (committed / "orphan.json").write_text("{}")
    (committed / "claims.md").write_text("Every claim holds.")
    here.notebook("first", "save()", "(out / 'first.pdf').unlink()")
    here.notebook("second", "pass")
    here.notebook("third", "save()")
    # What an earlier check left behind must not count.
    (here.cwd / "second.json").write_bytes((committed / "second.json").read_bytes())
    output = here.run("--check", "--out", ".", status=1)
    assert "first.json: the committed first.png is missing" in output
    assert "first.json: the notebook did not write first.pdf" in output
    assert "second.json: the notebook did not write it" in output
    assert "third.json: there is no readable committed result" in output
    assert "orphan.json: it is committed, but no notebook writes it" in output
    assert "claims.md: the committed page is not what the committed results give" in output
