"""What must hold of a running day at every minute."""

from pytest import approx

from solver.case.tables.run_limits import OFF
from solver.operation.display.instructions import link_text
from solver.operation.display.log import log_lines


def assert_orders_stand(day, now):
    """There are orders for this minute, and none is for a pump or a unit that is out."""
    step, minute = day.current_step(now), day.whole_minute(now)
    setpoint = day.given[step]
    for index, link in enumerate(day.case.links):
        runs = setpoint.runs[index]
        if link.is_station:
            assert [run.start for run in runs] == [0, *(run.end for run in runs[:-1])]
            assert runs[-1].end == day.timeline.step_minutes
    for outage in (each for each in day.outages if each.step <= step < each.back):
        link = day.case.links[outage.link]
        ahead = {run.state for run in setpoint.runs[outage.link] if run.end > minute}
        if outage.unit:
            assert not ahead & set(link.states_with(outage.unit))
        elif link.is_station:
            assert ahead == {OFF}
        else:
            assert setpoint.rates[outage.link] == approx(0)


def assert_log_and_journal_agree(shift, now, shown):
    """`shown` holds each link's order as the screen has it."""
    day, stored = shift.day, shift.journal.load(shift.day.number)
    assert log_lines(stored) == log_lines(day)
    *_, logged = (
        text for _, _, kind, text, _ in log_lines(day) if kind.lower().endswith("setpoint")
    )
    setpoint = stored.given[day.current_step(now)]
    for index, link in enumerate(day.case.links):
        assert shown[link.name] == link_text(stored, setpoint, index)
        assert f"{link.name}: {shown[link.name]}" in logged
