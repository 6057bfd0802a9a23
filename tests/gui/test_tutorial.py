"""Follows docs/tutorial.md. What is typed comes from that page's own tables."""

import re

import pytest

from installer.tutorial import STEPS, tables
from solver.files.bundled import bundled


@pytest.mark.slow
def test_the_tutorial_leads_from_a_blank_case_to_a_first_shift(user, window):
    text = (bundled("docs") / "tutorial.md").read_text("utf-8")
    for name, step in STEPS.items():
        step(window)
        user.wait()
        assert f"images/tutorial-{name}.png" in text
    assert [*tables()] == ["Tanks", "Stations", "Tariff", "Level switches"]
    result, day = window.document.current_result, window.operate.shift.day
    assert result.warnings == [] and result.within_limits > 0.99
    cost, saving = map(float, re.search(r"about (\d+) EUR.*?about (\d+) EUR", text, re.S).groups())
    assert (result.rule.expected_cost, result.saving.amount) == pytest.approx(
        (cost, saving), rel=0.1
    )
    assert result.saving.against == "level_switches"
    assert day.readings[0].volume[0] is not None and window.operate.alarms == []
