"""The zones whose demand is learnt from the journal, and the typed profile that each set out from.

A learnt forecast takes the typed one's place in the Demand table, so the Typed demand table keeps
that. Whoever edits a zone's demand has typed a new profile, and its learning starts afresh.
"""

import math
from collections.abc import Mapping

import numpy as np

from solver.case import schema
from solver.case.draft import Draft, Table
from solver.case.redating import clock_day, daily_values, timeline_of
from solver.case.sources import DEMAND, sources_of
from solver.case.tables.records import Records
from solver.uncertainty.prior import Profile
from solver.values.arrays import where_given
from solver.values.cells import as_text
from solver.values.text import fold
from solver.values.timeline import Timeline
from solver.values.times import is_dated

_ALIKE = 1e-4  # as a share: tables keep six digits


def learns(draft: Draft) -> bool:
    """Dated rows are a forecast of their own, for as long as they last."""
    is_dated_table = any(is_dated(as_text(time)) for time in draft[schema.DEMAND].column("Time"))
    return Records(draft).settings.text("Learn demand") == "yes" and not is_dated_table


def _kept_profile(draft: Draft, zone: str, slots: Timeline) -> Profile | None:
    rows = [row for row in draft[schema.TYPED_DEMAND].rows if fold(as_text(row[1])) == fold(zone)]
    is_whole = [row[0] for row in rows] == list(slots.clocks[:-1])
    if not is_whole or not all(isinstance(cell, float) for row in rows for cell in row[2:]):
        return None
    return Profile(*np.array([row[2:] for row in rows], dtype=float).T)


def typed_profiles(draft: Draft, slots: Timeline | None = None) -> dict[str, Profile]:
    """Of each zone that was not fitted to a history, on the `slots` of a day by the clock."""
    records, slots = Records(draft), slots or clock_day(timeline_of(draft))
    sources = {source.item: source for source in sources_of(records, DEMAND)}
    spreads = {fold(z): s for z, s in daily_values(draft, schema.SPREAD, slots).items()}
    usual, profiles = np.full(slots.steps, records.settings.number("Demand uncertainty")), {}
    for zone, demand in daily_values(draft, schema.DEMAND, slots).items():
        source, kept = sources.get(zone), _kept_profile(draft, zone, slots)
        was_learnt = zone in draft[schema.TYPED_DEMAND].column("Zone")
        if source and (source.file or (zone in draft[schema.PAST].columns and not was_learnt)):
            continue
        if source and kept and math.isclose(demand.mean(), source.mean or 0, rel_tol=_ALIKE):
            profiles[zone] = kept
        elif not np.isnan(demand).any():
            profiles[zone] = Profile(demand, where_given(spreads.get(fold(zone), usual), usual))
    return profiles


def is_same_profile(one: Profile, other: Profile | None) -> bool:
    """Whether both have the same demand, whatever their spreads."""
    if other is None or len(one.demand) != len(other.demand):
        return False
    return np.allclose(one.demand, other.demand, rtol=_ALIKE)


def unedited(draft: Draft, profiles: Mapping[str, Profile]) -> list[str]:
    """The zones whose past days in the case were learnt from these very profiles."""
    slots = clock_day(timeline_of(draft))
    return [
        zone
        for zone, profile in profiles.items()
        if is_same_profile(profile, _kept_profile(draft, zone, slots))
    ]


def with_profiles(draft: Draft, profiles: Mapping[str, Profile]) -> Draft:
    times = clock_day(timeline_of(draft)).clocks[:-1]
    rows = [
        (time, zone, float(f"{demand:.6g}"), float(f"{spread:.6g}"))
        for zone, profile in profiles.items()
        for time, demand, spread in zip(times, *profile, strict=True)
    ]
    return draft.with_table(schema.TYPED_DEMAND, Table.of(draft[schema.TYPED_DEMAND].columns, rows))
