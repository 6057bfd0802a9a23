"""An ordinary case from an EPANET model, with a list of what was assumed or left out."""

import re

import numpy as np

from solver.case import schema
from solver.case.draft import Draft, Table, new_draft
from solver.hydraulics import measuring
from solver.hydraulics.measuring import HOURS, Bench, State
from solver.hydraulics.project import Project, opened
from solver.hydraulics.regions import Regions
from solver.hydraulics.running import Run, pressure_floors
from solver.hydraulics.text import ModelText, packed
from solver.progress import Progress, silent
from solver.values.arrays import Floats, Mask, stretches
from solver.values.cells import Cell
from solver.values.problems import Caution, refusal
from solver.values.text import counted, fold, listed
from solver.values.times import clock_text

MOST_SWITCHES, MOST_TANKS, MOST_NODES = 30, 20, 20_000
_MARGIN = 0.02  # of a tank's range, at either end
_TWINS, _LEAST_SHARE = 0.01, 0.02
_MINUTES = np.arange(HOURS * 60).reshape(HOURS, 60)
Rows = list[dict[str, Cell]]


def _figure(value: float) -> float:
    return float(f"{value:.6g}")


def _refuse_unfit(project: Project, switches: list[int], name: str) -> None:
    sizes = {
        "pumps and controlled links": (len(switches), MOST_SWITCHES),
        "tanks": (len(project.tanks), MOST_TANKS),
        "nodes": (len(project.nodes), MOST_NODES),
    }
    for what, (count, most) in sizes.items():
        if count > most:
            cause = f"The model is too large: it has {count} {what}, and the limit is {most}."
            raise refusal(name, cause, "Import one pressure system at a time.")
    if not project.pumps or not project.tanks:
        cause = (
            f"The model has no {'tank' if project.pumps else 'pump'}, so there is nothing to plan."
        )
        raise refusal(name, cause, "Choose a model with pumps that fill tanks.")
    for ids in (
        [project.nodes[tank] for tank in project.tanks],
        [project.links[n] for n in switches],
    ):
        if odd := [
            a for a in ids if re.search("[+,&]", a) or sum(fold(a) == fold(b) for b in ids) > 1
        ]:
            cause = f"The IDs {listed(odd)} hold +, & or a comma, or differ only in letter case."
            raise refusal(name, cause, "Rename them in the model.")


class _Import:
    def __init__(self, bench: Bench) -> None:
        self._bench, self._project = bench, bench.project
        self.draft, self.notes = new_draft(), list[str]()
        self._tanks = [self._project.nodes[tank] for tank in self._project.tanks]
        self._times = [clock_text(self._project.start_minute + 60 * h) for h in range(HOURS + 1)]
        self._tariffs: dict[str, Floats] = {}

    def _add(self, name: str, rows: Rows) -> None:
        for row in rows:
            self.draft = self.draft.with_table(name, self.draft[name].with_record(row))

    def _series(self, name: str, columns: dict[str, Floats]) -> None:
        cells = (
            [None if np.isnan(v) else _figure(v) for v in c.tolist()] for c in columns.values()
        )
        rows = zip(self._times, *cells, strict=False)
        self.draft = self.draft.with_table(name, Table.of(["Time", *columns], rows))

    def add_tanks(self) -> None:
        project = self._project
        for name, (least, most, initial), (volumes, levels) in zip(
            self._tanks, project.tank_sizes.T.tolist(), project.tank_curves, strict=True
        ):
            margin, area = _MARGIN * (most - least), most / (levels[-1] * project.length)
            is_straight = np.allclose(volumes, area * levels * project.length, atol=0.005 * most)
            row: dict[str, Cell] = {"Tank": name, "Node": name, "Initial": _figure(initial)}
            row |= {
                "Min": _figure(min(least + margin, initial)),
                "Max": _figure(max(most - margin, initial)),
            }
            self._add(schema.TANKS, [row | {"Area": _figure(area) if is_straight else None}])
            if not is_straight:
                self.notes.append(
                    f"{name}'s volume is not in proportion to its level, so it is read in m³."
                )
        self.notes.append(f"Each tank's Min and Max keep {_MARGIN:.0%} of its range clear.")

    def add_demand(self) -> None:
        bench = self._bench
        regions = Regions.of(self._project, bench.switches)
        demand = bench.demands @ regions.nodes.T @ bench.tank_shares(regions)
        zones = {name: own for name, own in zip(self._tanks, demand.T, strict=True) if own.any()}
        self._series(schema.DEMAND, zones or {self._tanks[0]: demand[:, 0]})
        if (share := demand.sum() / (bench.demands.sum() or 1.0)) < 0.99:
            self.notes.append(
                f"{1 - share:.0%} of the demand draws on no tank, and is only replayed."
            )

    def _tariff(self, pumps: list[int]) -> str | None:
        """The name of the first pump's prices, which are added unless another has the same."""
        prices = [self._project.prices(pump, _MINUTES) for pump in pumps]
        if not prices or not prices[0].any():
            return None
        if not np.allclose(prices, prices[0]):
            names = listed([self._project.links[pump] for pump in pumps])
            self.notes.append(Caution(f"{names} have different prices, but all pay the first's."))
        same = (name for name, own in self._tariffs.items() if np.allclose(own, prices[0]))
        name = next(same, f"Tariff {len(self._tariffs) + 1}")
        self._tariffs[name] = prices[0]
        return name

    def _hours(self, item: dict[str, Cell], hours: Mask) -> Rows:
        spans: Rows = [
            {"Start": self._times[a], "End": self._times[b]} for a, b in stretches(hours)
        ]
        return [item] if hours.all() else [item | span for span in spans]

    def _ends(self, name: str, shares: Floats) -> dict[str, Cell]:
        """From and To, and rows under Shares where these do not say it all."""
        shares = np.where(np.abs(shares) < _LEAST_SHARE, 0.0, shares).round(3)
        ends: dict[str, Cell] = {
            "From": self._tanks[shares.argmin()] if shares.min() < -0.5 else None,
            "To": self._tanks[shares.argmax()] if shares.max() > 0 else None,
        }
        if not np.isin(shares, (-1, 0, 1)).all():
            own = zip(self._tanks, shares.tolist(), strict=True)
            self._add(schema.SHARES, [{"Link": name, "Tank": t, "Share": s} for t, s in own if s])
        return ends

    def add_station(self, group: list[int]) -> None:
        bench, ids = self._bench, self._project.links
        pumps = [link for link in group if link in self._project.pumps]
        name = f"Station {ids[(pumps or group)[0]]}" if len(group) > 1 else ids[group[0]]
        name = f"Pump {name}" if fold(name) in map(fold, self._tanks) or name.isdecimal() else name
        measured = measuring.states(bench, group)
        usable = [state for state in measured if not state.barred.all()] or measured
        total = np.sum([state.effect for state in usable], axis=0)
        shares = total / max(total.clip(min=0).sum(), -total.clip(max=0).sum())
        flows = [float(state.effect @ shares / (shares @ shares)) for state in usable]
        first = self._ends(name, shares)
        first |= {"Tariff": self._tariff(pumps), "Min run": schema.NEW_MIN_RUN}
        rows: Rows = []
        for state, flow in zip(usable, flows, strict=True):
            if flow > _TWINS * max(flows):
                rows.append(self._state_row(name, state, flow, rows) | ({} if rows else first))
                barred = {"Item": name, "State": rows[-1]["State"], "Max": 0.0}
                self._add(
                    schema.LIMITS, self._hours(barred, state.barred & (usable is not measured))
                )
        self._add(schema.STATIONS, rows)
        needed = measuring.must_run(bench, group)
        best = min(
            rows, key=lambda row: (float(row["Power"] or 0) / float(row["Flow"] or 1), row["Flow"])
        )
        self._add(schema.LIMITS, self._hours({"Item": name, "Min": best["Flow"]}, needed))
        if left_out := len(measured) - len(rows):
            cause = "break a pressure floor, run a pump off its curve or deliver nothing"
            self.notes.append(f"{name}: left out {counted(left_out, 'state')} that would {cause}.")

    def _state_row(self, station: str, state: State, flow: float, earlier: Rows) -> dict[str, Cell]:
        """Twins get the same figures, so that a plan never swaps them for a rounding error."""
        units = "+".join(self._project.links[link] for link in state.units)
        figures: list[Cell] = [_figure(flow), _figure(state.power)]
        for twin in ([row["Flow"], row["Power"]] for row in earlier):
            if np.allclose(np.array(twin, dtype=float), [flow, state.power], rtol=_TWINS, atol=0.1):
                figures = twin
        title = f"{units} at {state.speed:.0%}" if state.speed else units
        row: dict[str, Cell] = {
            "Station": station,
            "State": title,
            "Units": units,
            "Speed": state.speed,
        }
        return row | {"Flow": figures[0], "Power": figures[1]}

    def add_prices(self) -> None:
        if not self._tariffs:
            self.notes.append(Caution("The model has no prices. Type or import a tariff."))
            return
        self._series(schema.TARIFF, self._tariffs)
        self.notes.append(Caution("A model names no currency. Check Currency and the prices."))
        if self._project.demand_charge:
            self._add(schema.CHARGES, [{"Price": self._project.demand_charge}])
            self.notes.append(Caution("The model's demand charge was taken to be for a month."))


def _own_floors(project: Project) -> Floats:
    run = Run(project, 0, HOURS * 60, project.tank_sizes[2])
    for _ in range(HOURS):
        run.step(60, {}, np.ones(len(project.nodes)))
    return pressure_floors(project, run.record, None)


def import_model(data: bytes, name: str, progress: Progress = silent) -> tuple[Draft, list[str]]:
    """`name` is the file's."""
    text = ModelText.of(data)
    progress("Running the model's own controls", None)
    with opened(text, name) as project:
        switches, ids = measuring.switch_settings(project), project.links
        _refuse_unfit(project, list(switches), name)
        floors = _own_floors(project)
    with opened(text.without_controls([ids[link] for link in switches]), name) as project:
        left = measuring.always_needed(Bench(project, switches, floors))
    switches = {link: settings for link, settings in switches.items() if link not in left}
    if not switches:
        raise refusal(name, "No pump changes what any tank holds.", "Check the model in EPANET.")
    with opened(text.without_controls([ids[link] for link in switches]), name) as project:
        work = _Import(bench := Bench(project, switches, floors))
        work.add_tanks()
        work.add_demand()
        for number, group in enumerate(found := measuring.groups(bench)):
            progress("Measuring the stations", number / len(found))
            work.add_station(group)
        work.add_prices()
    notes = [
        f"{counted(len(project.tanks), 'tank')} and {counted(len(found), 'station')}. A station's "
        "flow is what reaches the tanks. The plan takes the place of its controls and patterns.",
        *work.notes,
    ]
    if left:
        notes.append(
            f"{listed([ids[n] for n in left])}: no tank depends on it, so it keeps its controls. "
            "Its energy is no part of a plan's cost, and the replay prices it at the first tariff."
        )
    if project.hours != HOURS:
        notes.append(f"The model runs for {project.hours:g} h. The case has its first {HOURS} h.")
    notes.append("The method is deterministic. For operation, choose adjustable on the Plan page.")
    settings = {"Name": name.rpartition(".")[0] or name, "Method": "deterministic"}
    draft = work.draft.with_settings(settings | {"Start": clock_text(project.start_minute)})
    return draft.with_table(schema.MODEL, packed(data)), notes
