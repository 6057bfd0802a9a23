import re
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from pytest import approx

from solver.case import schema
from solver.case.build import build_case
from solver.case.redating import mean_demands
from solver.files.timeseries.renewal import renewed
from solver.operation.display.log import log_lines
from solver.operation.review.demand_record import demand_record
from solver.planning.planner import find_rule
from tests.support.cases import example
from tests.support.days import DATE, enter, settle, started
from tests.support.watching import SHAPE, Watched

pytestmark = pytest.mark.slow
START = datetime(2025, 6, 3, tzinfo=UTC)
SHARES = {"Reservoir": 0.9, "Tower": 0.4}
TYPED = {zone: share * np.mean(SHAPE) for zone, share in SHARES.items()}


def typed_days(path, shares, **settings):
    """A day for each share of the typed demand, with that demand typed at each step."""
    case = example("pump-well", **{"Time zone": "UTC", "Learn demand": "yes"} | settings)
    shift = started(find_rule(case), path, practice=False)
    for share in shares:
        timeline = shift.day.timeline
        for step, demand in enumerate(share * case.demand):
            now = timeline.at(step + 1)
            settle(shift, now)
            enter(shift, demand, now=now)
    return case, shift


def test_three_days_above_the_typed_demand_move_the_forecast_and_the_log_says_so(tmp_path):
    case, shift = typed_days(tmp_path / "j.sqlite", [1.25] * 3)
    assert shift.day.case.demand == approx(1.25 * case.demand, rel=0.05)
    assert shift.day.cautions == ()
    first = shift.journal.load(shift.journal.live_entries()[-1].number)
    (line,) = [text for _, _, kind, text, _ in log_lines(first) if kind == "Forecast"]
    assert re.match(r"The next day's forecast has moved: Town up (1[5-9]|2[0-5])%", line)

    # The case as its user keeps it learns the same from the journal alone.
    day = DATE + timedelta(days=3)
    again = build_case(renewed(shift.journal, case.draft, day)[0])
    assert again.demand.sum() == approx(shift.day.case.demand.sum(), rel=0.01)

    # A demand that is typed anew counts, in that case and in the learnt one.
    for draft in (case.draft, shift.day.source):
        edited = draft.with_table(schema.DEMAND, draft[schema.DEMAND].with_cells({(9, 1): 400.0}))
        later = renewed(shift.journal, edited, day + timedelta(days=draft is not case.draft))[0]
        assert later[schema.DEMAND] == edited[schema.DEMAND]

    renamed = case.draft.with_settings({"Name": "Town WTW"})
    assert build_case(renewed(shift.journal, renamed, day)[0]).demand == approx(again.demand)


def test_a_case_without_the_setting_keeps_its_typed_demand(tmp_path):
    case, shift = typed_days(tmp_path / "j.sqlite", [1.25], **{"Learn demand": None})
    assert shift.day.case.demand == approx(case.demand)


def test_levels_that_are_read_every_third_step_give_each_step_its_share(tmp_path):
    case = example("pump-well", readings="levels", **{"Time zone": "UTC"})
    shift, volume = started(find_rule(case), tmp_path / "j.sqlite", False), case.initial[0]
    for step in range(12):
        now = shift.day.timeline.at(step + 1)
        volume += sum(shift.day.given[step].flow) - 1.1 * case.demand[step, 0]
        shift.advance(now)
        enter(shift, [None], now=now, volume=(volume if step % 3 == 2 else None,))
    assert demand_record(shift.day)[:12] == approx(1.1 * case.demand[:12], rel=1e-3)


def watched(folder, more):
    def demand(zone, now):
        return more * SHARES[zone] * SHAPE[now.hour]

    settings = {"Learn demand": "yes"}
    return Watched("uplands", folder, START, False, settings, demand=demand, every=15)


def test_demand_is_learnt_from_levels_alone_and_its_alarms_end(tmp_path):
    site = watched(tmp_path, 1.25)
    site.tick_minutes = 15
    site.run(2 * 24 * 60)
    site.seen.clear()
    site.run(24 * 60)
    site.close()
    means = mean_demands(site.day.source)
    assert [means[zone] / TYPED[zone] for zone in TYPED] == approx([1.23, 1.23], abs=0.08)
    assert site.loud() == []


def test_a_burst_and_a_stuck_gauge_are_not_learnt(tmp_path):
    site = watched(tmp_path, 1.0)
    site.tick_minutes, tanks = 15, site.plant.tanks
    site.run(8 * 60)
    tanks["Reservoir"].burst, tanks["Tower"].stuck_at = 110.0, tanks["Tower"].shown
    site.run(6 * 60)
    tanks["Reservoir"].burst, tanks["Tower"].stuck_at = 0.0, None
    site.run(10 * 60 + 15)
    site.close()
    journal = site.room.shift.journal
    record = demand_record(journal.load(journal.live_entries()[-1].number))
    assert np.isnan(record[8:14]).all() and not np.isnan(record[:4]).any()
    means = mean_demands(site.day.source)
    assert [means[zone] / TYPED[zone] for zone in TYPED] == approx([1, 1], abs=0.07)
