"""How far a new fit has moved the forecast, for the log."""

from functools import lru_cache

from solver.case.redating import mean_demands
from solver.case.sources import DEMAND, sources_of
from solver.case.tables.records import Records
from solver.operation.day import Day
from solver.operation.events import Basis, Event, Prepared
from solver.values.text import amount

_NOTABLE = 0.02  # of a zone's daily volume


@lru_cache(maxsize=32)
def _means(event: Prepared | Basis) -> tuple[dict[str, float], list[str]]:
    """m³/h by zone, and the zones that were fitted."""
    if event.source is None:
        return {}, []
    fitted = [source.item for source in sources_of(Records(event.source), DEMAND)]
    return mean_demands(event.source), fitted


def _move(zone: str, mean: float, before: float) -> str:
    share = mean / before - 1
    return (
        f"{zone} {'up' if share > 0 else 'down'} {abs(share):.0%}, "
        f"from {amount(24 * before)} to {amount(24 * mean)} m³ a day"
    )


def forecast_moves(day: Day) -> dict[Event, str]:
    """By the event that brought it. The next day's is told again only if it has moved again."""
    events = [event for event in day.events if isinstance(event, Prepared | Basis) and event.source]
    today = mean_demands(day.started_from) if events else {}
    told, moves = dict[str, float](), dict[Event, str]()
    for event in events:
        is_next, (means, fitted) = isinstance(event, Prepared), _means(event)
        last = today | told if is_next else today
        moved = {
            zone: means[zone]
            for zone in fitted
            if today.get(zone, 0) > 0 and abs(means[zone] - last[zone]) >= _NOTABLE * today[zone]
        }
        if moved:
            texts = [_move(zone, mean, today[zone]) for zone, mean in moved.items()]
            whose = "The next day's" if is_next else "This day's"
            moves[event] = f"{whose} forecast has moved: {'; '.join(texts)}."
        today, told = (today, told | moved) if is_next else (means, {})
    return moves
