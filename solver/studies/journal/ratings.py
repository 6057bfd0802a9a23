"""The study of pump ratings: what each station delivers, and the case corrected by that."""

from collections.abc import Mapping

from solver.case import schema
from solver.case.draft import Draft
from solver.case.model import Case
from solver.operation.journal.store import Journal
from solver.operation.starting import same_network
from solver.progress import Progress, silent
from solver.studies.journal.delivery import Delivery, estimate_delivery, has_evidence
from solver.studies.result import Plot, Series, StudyResult, StudyResults
from solver.values.cells import as_text
from solver.values.problems import refusal
from solver.values.text import counted, fold, listed

DAYS = 28
_SURE = 0.02  # the largest standard deviation that gives a verdict
_CONFOUNDED = 0.9  # of that deviation is left, at most, once the last day's demand is known
_WORTH_CORRECTING = 0.005
_WORDS = {
    "off": "Off its rating",
    "as rated": "As rated, as far as can be told",
    "confounded": "The readings cannot tell a weak pump from more demand",
    "unknown": "Too few readings while it ran",
}


def _verdict(delivery: Delivery, place: int) -> str:
    off, spread = abs(delivery.off[place]), delivery.spread[place]
    if spread > _SURE:
        return (
            "confounded"
            if delivery.spread_if_demand_known[place] < _CONFOUNDED * spread
            else "unknown"
        )
    return "off" if off > max(2 * spread, _WORTH_CORRECTING) else "as rated"


def corrected(draft: Draft, factors: Mapping[str, float]) -> Draft:
    """Each named station's flows times its factor. Its powers stay."""
    table, by_name = draft[schema.STATIONS], {fold(name): f for name, f in factors.items()}
    column = table.columns.index("Flow")
    cells = {
        (row, column): float(f"{flow * by_name[fold(as_text(name))]:.4g}")
        for row, (name, flow) in enumerate(
            zip(table.column("Station"), table.column("Flow"), strict=True)
        )
        if isinstance(flow, float) and fold(as_text(name)) in by_name
    }
    return draft.with_table(schema.STATIONS, table.with_cells(cells))


def _sentence(delivery: Delivery, factors: Mapping[str, float], confounded: list[str]) -> str:
    shares = [f"{name} delivers {factor:.1%} of its rating" for name, factor in factors.items()]
    text = f"Over {counted(delivery.days, 'day')}, "
    text += f"{listed(shares)}." if shares else "no station is shown to be off its rating."
    if confounded:
        text += (
            f" For {listed(confounded)}, the readings cannot tell a weak pump from more demand: "
            "meter the station's flow, or the demand that it serves."
        )
    return text


def _study_result(case: Case, delivery: Delivery, notes: list[str]) -> StudyResult:
    names = [case.links[index].name for index in delivery.stations]
    verdicts = [_verdict(delivery, place) for place in range(len(names))]
    figures = list(
        zip(names, (1 + delivery.off).tolist(), delivery.spread.tolist(), verdicts, strict=True)
    )
    factors = {name: factor for name, factor, _, verdict in figures if verdict == "off"}
    if delivery.odd_days:
        odd = counted(delivery.odd_days, "day")
        notes = [*notes, f"Left out: {odd} with a burst, a trip or a faulty gauge."]
    middle, reach = 100 * (1 + delivery.off), 200 * delivery.spread
    lines = [
        Series("Estimate", middle.tolist()),
        Series("At least", (middle - reach).tolist(), limit=True),
        Series("At most", (middle + reach).tolist(), limit=True),
    ]
    return StudyResult(
        title="Pump ratings",
        sentence=_sentence(delivery, factors, [n for n, *_, v in figures if v == "confounded"]),
        header=["Station", "Delivers (% of rating)", "Give or take (2 sd, %)", "Verdict"],
        rows=[
            [name, round(100 * factor, 1), round(200 * spread, 1), _WORDS[verdict]]
            for name, factor, spread, verdict in figures
        ],
        plots=[Plot("Delivered (% of rating)", "Station", names, lines, "ranges")],
        report={
            "days": delivery.days,
            "stations": {
                name: {"delivers": factor, "sd": spread, "verdict": verdict}
                for name, factor, spread, verdict in figures
            },
        },
        notes=notes,
        correction=corrected(case.draft, factors) if factors else None,
    )


def pump_ratings(
    case: Case, journal: Journal, days: int = DAYS, progress: Progress = silent
) -> StudyResults:
    """From those of the journal's last live days that are of this network."""
    if days < 1 or not case.may_drift.any():
        cause = "There is no station that could be off its rating, or no day to look at."
        raise refusal("Pump ratings", cause, "It needs a station between tanks, and 1 day or more.")
    notes: list[str] = []
    read = journal.readable(journal.live_entries()[:days], notes, progress)
    usable = [day for _, day in read if same_network(case, day.case) and has_evidence(day)]
    if not usable:
        cause = "The journal has no live day of this network with levels or pumped flows."
        raise refusal("Pump ratings", cause, "Enter levels under Operate for a few days first.")
    yield _study_result(case, estimate_delivery(case, usable), notes)
