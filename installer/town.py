"""The synthetic town of Riverside, and ten weeks of its meters. It describes no real network."""

from datetime import datetime, timedelta

import numpy as np

from solver.case import schema
from solver.case.draft import Draft, Table, new_draft
from solver.values.cells import Cell

# % of the mean, by the hour
_NIGHT, _MORNING = (45, 40, 38, 40, 50, 80), (135, 165, 145, 120, 110, 105)
_HOMES = (*_NIGHT, *_MORNING, 110, 105, 100, 100, 110, 130, 150, 145, 125, 105, 85, 62)
_TRADE = (55,) * 6 + (90, 120) + (145,) * 9 + (110, 90, 75) + (60,) * 4
_ZONES = {"Centre": (150, _HOMES), "Hillside": (45, _HOMES), "Harbour": (60, _TRADE)}  # m³/h
_WEEKS, _FIRST_DAY = 10, datetime(2025, 3, 3)
_TANKS = (
    ("Centre", 500, 1.0, 6.0, 3.0),
    ("Hillside", 180, 0.8, 5.0, 2.4),
    ("Harbour", 220, 0.8, 5.0, 2.4),
)
_STATES = (
    ("Works", "One pump", None, "Centre", 290, 72, "1", 10),
    ("Works", "Both pumps", None, "Centre", 520, 142, "1+2", None),
    ("Booster", "On", "Centre", "Hillside", 110, 22, None, 10),
    ("Well", "On", None, "Harbour", 130, 36, None, 10),
)
_PRICES = (("00:00", 0.11), ("07:00", 0.19), ("17:00", 0.31), ("21:00", 0.19), ("23:00", 0.11))


def _with_rows(draft: Draft, name: str, columns: str, rows: list[tuple[object, ...]]) -> Draft:
    for row in rows:
        cells: list[Cell] = [
            float(v) if isinstance(v, int | float) else None if v is None else str(v) for v in row
        ]
        draft = draft.with_table(
            name, draft[name].with_record(dict(zip(columns.split(","), cells, strict=True)))
        )
    return draft


def town() -> Draft:
    settings = {"Name": "Riverside (synthetic)", "Level unit": "m"}
    draft = new_draft().with_settings(settings | {"Demand uncertainty": 8})
    tanks: list[tuple[object, ...]] = [
        (n, area, *(round(area * m) for m in levels), "auto") for n, area, *levels in _TANKS
    ]
    draft = _with_rows(draft, schema.TANKS, "Tank,Area,Min,Max,Initial,Final", tanks)
    draft = _with_rows(
        draft, schema.STATIONS, "Station,State,From,To,Flow,Power,Units,Min run", [*_STATES]
    )
    draft = _with_rows(
        draft, schema.CHARGES, "Price,Start,End", [(14, "17:00", "21:00"), (6, None, None)]
    )
    demand: list[list[Cell]] = [
        [f"{h:02}:00", *(mean * shape[h] / 100 for mean, shape in _ZONES.values())]
        for h in range(24)
    ]
    draft = draft.with_table(schema.DEMAND, Table.of(["Time", *_ZONES], demand))
    return draft.with_table(schema.TARIFF, Table.of(["Time", "Standard"], _PRICES))


def history() -> bytes:
    """Each day has a level of its own, errors carry from hour to hour, and Sundays are quiet."""
    random, errors = np.random.default_rng(0), np.zeros(len(_ZONES))
    lines = [",".join(["Time (UTC)", *(f"{zone} (m3/h)" for zone in _ZONES)])]
    for day in range(7 * _WEEKS):
        level = (0.9 if day % 7 == 6 else 1.0) * random.normal(1, 0.02)
        for hour in range(24):
            errors = 0.55 * errors + 0.045 * (
                random.normal() + 0.6 * random.normal(size=len(errors))
            )
            flows = np.array([mean * shape[hour] / 100 for mean, shape in _ZONES.values()])
            moment = _FIRST_DAY + timedelta(days=day, hours=hour)
            lines.append(
                ",".join(
                    [
                        f"{moment:%Y-%m-%d %H:%M}",
                        *(f"{f:.1f}" for f in flows * level * (1 + errors)),
                    ]
                )
            )
    return "\n".join([*lines, ""]).encode()
