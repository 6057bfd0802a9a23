"""What a real plant does wrong, and what the app must do then. Each runs on two networks."""

from dataclasses import replace
from types import SimpleNamespace

import pytest
from pytest import approx

from solver.control.room import View
from solver.operation.events import FURTHER_NOTICE, Adopted, Outage
from solver.planning.infeasibility.breaches import breach_lines
from tests.support.days import at
from tests.support.watching import Watched

pytestmark = pytest.mark.slow

# A pump that draws from outside with its tank, and one between two tanks with its tank.
PARTS = {
    "riverside": SimpleNamespace(well="Well", basin="Harbour", lift="Booster", tower="Hillside"),
    "uplands": SimpleNamespace(well="Borehole", basin="Reservoir", lift="Lift", tower="Tower"),
}


@pytest.fixture(params=PARTS)
def name(request):
    return request.param


@pytest.fixture
def parts(name):
    return PARTS[name]


@pytest.fixture
def watch(name, tmp_path):
    made = []

    def start(now=None, **options):
        made.append(Watched(name, tmp_path, now or at(12), **options))
        made[0].run(30)
        return made[0]

    yield start
    made[0].close()


def hold(tank):
    """Its gauge repeats its last figure exactly."""
    tank.stuck_at, tank.jitter = tank.shown, 0.0


def mean_demand(site, zone):
    return sum(row[zone] for row in site.plant.profile) / len(site.plant.profile)


@pytest.mark.parametrize("meter", ["flow", "status"])
def test_a_trip_that_a_signal_shows_is_urgent_within_15_minutes_and_ends_with_it(
    watch, parts, meter
):
    site = watch(meters=[meter])
    site.run_until_ordered(parts.well)
    pump = site.plant.pumps[parts.well]
    pump.is_tripped = True
    site.minutes_to(15, "pump", parts.well, "urgent")
    (first,) = site.standing("pump")
    shares = site.day.plans[-1].rule.case.delivered_shares.tolist()
    assert shares[list(site.plant.pumps).index(parts.well)] == 0

    site.restart()
    site.run(180)
    (alarm,) = site.standing("pump")
    assert (alarm["since"], alarm["priority"]) == (first["since"], "urgent")
    assert not site.standing("burst") and not site.standing("gauge")
    site.run_until_ordered(parts.well, 15)  # since its tank needs it
    pump.is_tripped = False
    assert site.run(15, lambda: not site.standing("pump")) is not None
    assert site.day.plans[-1].rule.case.delivered_shares.min() > 0.9


@pytest.mark.parametrize("part", ["well", "lift"])
def test_a_trip_without_a_meter_is_named_within_an_hour_of_ordered_running(watch, parts, part):
    site, link = watch(), getattr(parts, part)
    site.run_until_ordered(link)
    pump = site.plant.pumps[link]
    pump.is_tripped, before = True, len(pump.ordered)
    site.minutes_to(240, "pump", link, "urgent")
    assert sum(flow > 0 for flow in pump.ordered[before:]) <= 60
    since = site.standing("pump")[0]["since"]
    site.run(120)
    assert [alarm["since"] for alarm in site.standing("pump")] == [since]
    assert not site.standing("gauge")


def test_a_pump_that_is_run_by_hand_has_an_alarm_within_15_minutes_which_grows_urgent(watch, parts):
    site = watch(at(9), meters=["flow"])
    pump = site.plant.pumps[parts.well]
    site.run_until_resting(parts.well)
    pump.by_hand = site.day.case.links[list(site.plant.pumps).index(parts.well)].flow[0]
    site.minutes_to(15, "pump", parts.well)
    site.minutes_to(30, "pump", parts.well, "urgent")
    assert "against its orders" in site.standing("pump")[0]["text"]


@pytest.mark.parametrize("jitter", [0.002, 0.012])
def test_a_stuck_gauge_is_named_within_3_hours_and_its_tank_runs_on_its_balance(
    watch, parts, jitter
):
    site = watch(at(18))
    tank = site.plant.tanks[parts.basin]
    tank.stuck_at, tank.jitter = tank.shown, jitter
    assert site.run(180, lambda: "stuck" in str(site.sounding("gauge", parts.basin))) is not None
    since = site.standing("gauge")[0]["since"]
    site.run(7 * 60)  # over midnight
    ((alarm),) = site.standing("gauge")
    assert (alarm["since"], alarm["priority"]) == (since, "urgent")
    assert site.orders["volumes"][parts.basin] == approx(tank.volume, abs=0.12 * tank.high)
    assert not tank.minutes_outside and not site.standing("pump") and not site.standing("burst")
    tank.stuck_at = None
    assert site.run(45, lambda: not site.standing("gauge")) is not None


@pytest.mark.parametrize("every", [5, 60])
def test_a_gauge_that_jumps_is_doubted_through_midnight_until_someone_confirms_it(
    watch, parts, every
):
    site = watch(at(22), every=every)
    tank = site.plant.tanks[parts.basin]
    tank.offset = 0.12 * (tank.high - tank.low) / tank.area
    site.minutes_to(max(15, 2 * every), "gauge", parts.basin)
    site.run(3 * 60)
    site.restart()
    site.run(30)
    assert "more than expected" in site.standing("gauge", parts.basin, "urgent")[0]["text"]
    assert site.orders["volumes"][parts.basin] == approx(tank.volume, abs=0.06 * tank.high)

    site.room.shift.confirm_gauge(list(site.plant.tanks).index(parts.basin), site.plant.now)
    site.run(every)
    assert not site.standing("gauge")
    assert site.orders["volumes"][parts.basin] == approx(
        tank.shown * tank.area, abs=0.08 * tank.high
    )


def test_a_gauge_that_drifts_3_cm_an_hour_is_told_from_the_meters_before_any_harm(watch, parts):
    site = watch(at(14), meters=["flow", "demand"])
    tank = site.plant.tanks[parts.basin]
    tank.drift = 0.03
    site.minutes_to(12 * 60, "gauge", parts.basin)
    assert "drifts" in site.standing("gauge")[0]["action"] and not tank.minutes_outside


def test_a_large_burst_is_urgent_within_20_minutes_and_gets_a_plan_between_steps(watch, parts):
    site = watch(at(17))
    tank, plans = site.plant.tanks[parts.basin], len(site.day.plans)
    tank.burst, tank.offset = 1.5 * tank.volume, -0.006
    site.minutes_to(20, None, parts.basin, "urgent")
    assert len(site.day.plans) > plans and site.day.plans[-1].rule.case.timeline.late
    site.run(100)
    assert tank.volume == 0 and all(site.plant.pumps[parts.well].ordered[-60:])
    assert "is empty" in site.standing("level", parts.basin, "urgent")[0]["text"]
    assert not site.standing("gauge") and not site.standing("feed")
    tank.burst = 0
    assert site.run(60, lambda: not site.standing("burst")) is not None


def test_a_burst_of_the_zones_mean_demand_is_named_and_no_plan_explains_it_away(watch, parts):
    site = watch(at(17))
    site.plant.tanks[parts.tower].burst = mean_demand(site, parts.tower)
    site.minutes_to(60, "burst", parts.tower)
    since = site.standing("burst")[0]["since"]
    site.run(150)
    assert [alarm["since"] for alarm in site.standing("burst", priority="urgent")] == [since]


def test_with_one_rule_a_day_a_burst_has_an_alarm_that_offers_a_plan(watch, parts):
    site = watch(at(17), replans=False)
    site.plant.tanks[parts.basin].burst = site.plant.tanks[parts.basin].volume / 2
    site.minutes_to(20, "level", parts.basin, "urgent")
    assert "Plan again" in site.standing("level")[0]["action"]
    assert len(site.day.every(Adopted)) == 1


def test_a_gauge_that_is_dead_at_the_start_and_after_a_break_stops_no_orders(name, parts, tmp_path):
    site = Watched(name, tmp_path, at(20))
    site.plant.tanks[parts.tower].is_dead = True
    for start in (at(20), at(24 * 3 + 20)):
        (tmp_path / "scada.csv").unlink()
        site.plant.now = start
        site.plant.sample()
        site.restart()
        site.run(65)  # the plant checks that every pump has orders
        tower = list(site.plant.tanks).index(parts.tower)
        assert site.day.case.initial_errors[tower] > 0.09 * site.day.case.ranges[tower]
        assert [alarm["item"] for alarm in site.standing("feed", priority="urgent")] == [
            parts.tower
        ]
    site.close()


def test_thirty_hours_without_feeds_are_one_alarm_which_grows_urgent(watch):
    site = watch(at(19), replans=False)
    site.plant.writes, site.tick_minutes = False, 15
    site.minutes_to(30, "feed", "", "warning")
    site.run(30 * 60)
    assert len(site.loud()) == 1 and site.standing("feed", "", "urgent")
    site.plant.writes = True
    site.run(15)
    assert not site.standing("feed") and not site.standing("gauge")


def test_with_an_export_4_minutes_late_what_was_published_has_run_and_no_run_is_short(watch, parts):
    site = watch(at(20))
    site.plant.export_delay = 4
    site.run(7 * 60)
    for link in (parts.well, parts.lift):
        ordered = "".join("x" if flow else " " for flow in site.plant.pumps[link].ordered)
        assert min(map(len, ordered.split()[1:-1]), default=10) >= 10
        index, ran = list(site.plant.pumps).index(link), ordered[-30 - 3 * 60 : -30]
        recorded = "".join(
            " x"[run.state >= 0] * (run.end - run.start)
            for step in range(3)
            for run in site.day.given[step].runs[index]
        )
        assert ran == recorded
    assert site.loud() == []


@pytest.mark.parametrize(
    "trouble", [{"clock_error": 5}, {"clock_error": -5}, {"noise": 0.01}, {"every": 1}], ids=str
)
def test_an_ordinary_night_has_no_warning_whatever_its_clock_and_its_noise(watch, trouble):
    site = watch(at(21), meters=["flow", "status"])
    vars(site.plant).update(trouble)
    site.run(150)
    site.plant.file = "scada-2.csv"  # the file is cut at midnight
    site.run(150)
    assert site.loud() == []
    assert not any(tank.minutes_outside for tank in site.plant.tanks.values())


def test_a_fire_flow_comes_and_goes_and_the_gauge_stays_believed(watch, parts):
    site = watch(at(13))
    tank = site.plant.tanks[parts.basin]
    tank.burst = 150
    site.run(45)
    tank.burst = 0
    site.run(150)
    assert not site.standing(priority="warning") and not site.standing(priority="urgent")
    assert not tank.minutes_outside and "gauge:" not in str(site.loud())


def test_a_plan_made_after_hours_of_weak_pumps_counts_on_no_more(watch, parts):
    site = watch(at(0), meters=["flow"], replans=False)
    for pump in site.plant.pumps.values():
        pump.share = 0.95
    site.run(8 * 60)
    plan = site.room.shift.again(site.plant.now).work()
    well = list(site.plant.pumps).index(parts.well)
    assert plan.rule.case.delivered_shares[well] == approx(0.95, abs=0.015)


def test_the_plant_can_run_on_the_schedule_into_the_next_day_when_the_pc_dies(watch):
    site = watch(at(22, 45))
    site.close()
    site.plant.orders_file = "schedule.csv"
    while site.plant.now < at(36):
        site.plant.run_minute()
    assert not any(tank.failed_at for tank in site.plant.tanks.values())


def test_a_pump_that_had_tripped_is_not_taken_to_run_again_when_the_feeds_die(watch, parts):
    site = watch(meters=["flow"])
    site.run_until_ordered(parts.well)
    site.plant.pumps[parts.well].is_tripped = True
    site.minutes_to(15, "pump", parts.well)
    site.plant.writes = False
    site.run(120)
    tank = site.plant.tanks[parts.basin]
    assert any(site.plant.pumps[parts.well].ordered[-100:])
    assert site.orders["volumes"][parts.basin] == approx(tank.volume, abs=0.04 * tank.high)


def test_a_gauge_that_failed_to_zero_is_believed_again_once_it_is_mended(watch, parts):
    site = watch(replans=False)
    tank = site.plant.tanks[parts.tower]
    tank.stuck_at, tank.jitter = 0.0, 0.0
    site.run(240)
    assert "is stuck" in site.standing("gauge", parts.tower)[0]["text"]
    tank.stuck_at = None
    assert site.run(15, lambda: not site.standing("gauge")) is not None


@pytest.mark.parametrize("hour", [2, 17])
def test_when_every_tag_holds_its_last_value_the_plant_runs_on_its_orders(watch, hour):
    site = watch(at(hour), replans=False, meters=["flow", "demand"])
    site.plant.is_frozen = True
    site.run(6 * 60)
    assert len(site.standing("gauge", priority="urgent")) == len(site.plant.tanks)
    assert not site.standing("pump") and "frozen" in str(site.standing("feed"))
    for name, tank in site.plant.tanks.items():
        assert site.orders["volumes"][name] == approx(tank.volume, abs=0.15 * tank.high)
        assert tank.failed_at is None


@pytest.mark.parametrize("gauge_lasts", [0, 5])
def test_a_power_cut_that_stops_a_pump_and_holds_its_gauge_is_still_a_trip(
    watch, parts, gauge_lasts
):
    site = watch(replans=False, meters=["flow", "status"])
    site.run_until_ordered(parts.well)
    site.run(5)
    site.plant.pumps[parts.well].is_tripped = True
    site.run(gauge_lasts)
    hold(site.plant.tanks[parts.basin])
    site.minutes_to(180, "gauge", parts.basin)
    site.run(20)
    assert site.standing("pump", parts.well, "urgent")
    assert parts.well not in str(site.standing("feed"))  # its meter changed, so it is not frozen


@pytest.mark.parametrize("minute", [35, 57])
def test_a_trip_beside_a_stuck_gauge_stays_a_trip_over_midnight(watch, parts, minute):
    site = watch(at(18), meters=["flow", "status"], every=1)
    site.run((at(23, minute) - site.plant.now).total_seconds() / 60)
    assert site.plant.pumps[parts.well].flow
    site.plant.pumps[parts.well].is_tripped = True
    site.run(1)
    hold(site.plant.tanks[parts.basin])
    site.run(150)
    assert site.sounding("gauge", parts.basin) and site.standing("pump", parts.well, "urgent")
    assert not [alarm for _, alarm in site.seen if alarm["kind"] == "feed"]


@pytest.mark.parametrize("minutes_out", [0, 5, 60])
def test_a_reset_that_fails_beside_a_stuck_gauge_is_a_trip_again(watch, parts, minutes_out):
    site = watch(at(18), meters=["flow", "status"], every=1)
    site.run((at(22, 35) - site.plant.now).total_seconds() / 60)
    site.run_until_ordered(parts.well)
    site.run(5)
    site.plant.pumps[parts.well].is_tripped = True
    site.run(1)
    hold(site.plant.tanks[parts.basin])
    site.minutes_to(90, "gauge", parts.basin)
    shift, well = site.room.shift, list(site.plant.pumps).index(parts.well)
    if minutes_out:
        step = shift.running().current_step(site.plant.now)
        shift.record([Outage(site.plant.now, step, well, "", FURTHER_NOTICE)], site.plant.now)
        site.run(minutes_out)
        day, now = shift.running(), site.plant.now
        shift.record([replace(day.outages[0], at=now, back=day.current_step(now))], now)
    else:
        shift.confirm_link(well, site.plant.now)
    site.run(1)
    site.run_until_ordered(parts.well)
    site.minutes_to(15, "pump", parts.well, "urgent")
    site.run(90)
    assert site.standing("pump", parts.well, "urgent")
    assert not [alarm for _, alarm in site.seen if alarm["kind"] == "feed"]


def test_a_plan_that_loses_a_tank_to_a_trip_names_the_trip_as_the_cause(watch, parts):
    site = watch(at(1), meters=["flow"])
    site.plant.pumps[parts.lift].is_tripped = True
    site.run_until_ordered(parts.lift, minutes=15)
    site.run(40)
    reasons = " ".join(breach_lines(site.room.shift.running().plans[-1].rule))
    assert f"{parts.lift} does not deliver" in reasons and f"{parts.lift} is held" not in reasons


def test_a_tank_that_runs_empty_tomorrow_is_an_urgent_alarm_tonight(watch, parts):
    site = watch(at(22, 30), meters=["flow"])
    step = site.room.shift.running().current_step(site.plant.now)
    assert site.run(40, lambda: site.standing("level")) is None
    lift = list(site.plant.pumps).index(parts.lift)
    site.room.shift.record(
        [Outage(site.plant.now, step + 1, lift, "", FURTHER_NOTICE)], site.plant.now
    )
    site.minutes_to(20, "level", parts.tower, "urgent")
    (tonight,) = site.standing("level", parts.tower)
    assert tonight["text"].startswith(f"The next day: {parts.tower} runs empty by")
    site.run(70)
    (tomorrow,) = site.standing("level", parts.tower, "urgent")
    assert tomorrow["since"] == tonight["since"] and "next day" not in tomorrow["text"]


@pytest.mark.parametrize("meters", [["status"], ["flow", "status"]])
def test_pumps_that_follow_their_orders_beside_a_stuck_gauge_are_never_called_frozen(
    watch, parts, meters
):
    site = watch(at(21), replans=False, meters=meters)
    hold(site.plant.tanks[parts.tower])
    site.run(8 * 60)
    assert site.sounding("gauge", parts.tower)
    assert not [alarm for _, alarm in site.seen if alarm["kind"] in ("feed", "pump")]


def test_a_fine_gauge_that_holds_as_its_pump_trips_unmetered_is_named_within_the_hour(watch, parts):
    site = watch(at(0), replans=False, every=1, noise=0.0004)
    site.run((24 + 13) * 60)
    site.plant.pumps[parts.well].is_tripped = True
    hold(site.plant.tanks[parts.basin])
    site.minutes_to(60, "gauge", parts.basin)


@pytest.mark.parametrize("coarse", [{"resolution": 0.1}, {"deadband": 0.1}])
def test_a_coarse_gauge_that_has_shown_its_steps_is_neither_stuck_nor_a_fault_of_the_plant(
    watch, coarse
):
    site = watch(at(0), replans=False, every=1, noise=0.0001)
    for tank in site.plant.tanks.values():
        vars(tank).update(coarse)
    site.run(3 * 60)
    site.seen.clear()
    site.run(24 * 60)
    assert not [alarm for _, alarm in site.seen if alarm["kind"] in ("gauge", "pump", "burst")]


def test_an_acknowledged_alarm_is_new_again_when_its_tank_is_outside_and_when_empty(watch, parts):
    site, raised = watch(replans=False), []
    site.plant.tanks[parts.tower].burst = 3 * mean_demand(site, parts.tower)
    site.plant.pumps[parts.lift].is_tripped = True
    for _ in range(48):
        site.run(5)
        raised += [a["text"] for a in site.standing("level", parts.tower) if not a["acknowledged"]]
        shown = site.room.supervise(View(site.day, site.plant.now))
        site.room.acknowledge(shown, site.plant.now)
    words = [text.removeprefix(parts.tower).split()[:2] for text in raised]
    assert "is heading" in raised[0] and words[-2] == ["is", "below"] and "shows" in raised[-2]
    assert words[-1] == ["is", "empty"] and "heading" not in raised[-1] and len(raised) <= 4
