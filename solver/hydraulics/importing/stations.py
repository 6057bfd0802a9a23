"""Which of a model's links a plan takes over, as which stations, and what their states do."""

from collections import defaultdict
from collections.abc import Hashable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from solver.hydraulics.controls import CLOSED, actions
from solver.hydraulics.plant import settings_when_on
from solver.hydraulics.project import Project
from solver.hydraulics.regions import usual_volumes
from solver.hydraulics.running import Run
from solver.hydraulics.snapshots import Bench
from solver.values.arrays import Floats

_SLIGHT = 0.02  # of a state's own flow, or of its station's greatest
_NO_FLOW = 0.05  # m³/h: what seeps through a closed link in EPANET


class Group(NamedTuple):
    """A pump or a valve, with the links that the model's controls always switch with it."""

    together: list[int]  # open with the first
    opposed: list[int]  # open while it is closed, as a pump's bypass is

    @property
    def links(self) -> list[int]:
        return [*self.together, *self.opposed]


@dataclass(frozen=True, eq=False)
class State:
    units: list[int]
    speed: float | None  # of a variable-speed pump
    flow: float  # m³/h
    effect: Floats  # (tanks,) m³/h
    power: float  # kW


def _is_on(project: Project, link: int, setting: float) -> bool:
    return setting > 0 if link in project.pumps else setting != CLOSED


def groups(project: Project) -> list[Group]:
    """Every pump, and each valve or pipe that a tank's level opens and closes.

    Any other link keeps its controls: a timed supply, or a valve whose setting changes.
    """
    places = {name: link for link, name in enumerate(project.links)}
    triggers: dict[int, dict[Hashable, bool]] = defaultdict(dict)
    reads_tank = set()
    for action in actions(project.text):
        link = places[action.link]
        triggers[link][action.trigger] = _is_on(project, link, action.setting)
        if action.reads_tank:
            reads_tank.add(link)
    found = {pump: Group([pump], []) for pump in project.pumps}
    for link, used in project.settings_used.items():
        if link in found or len({*used}) != 2 or CLOSED not in used:
            continue
        opposite = {trigger: not is_on for trigger, is_on in triggers[link].items()}
        if same := [pump for pump in project.pumps if triggers[pump] == triggers[link]]:
            found[same[0]].together.append(link)
        elif mirrored := [pump for pump in project.pumps if triggers[pump] == opposite]:
            found[mirrored[0]].opposed.append(link)
        elif link in reads_tank:
            found[link] = Group([link], [])
    return [*found.values()]


def is_out_of_service(project: Project, group: Group) -> bool:
    """A pump that is closed, and that nothing in the model ever opens."""
    return not project.settings_used[group.together[0]]


class Measuring:
    """Snapshots at each hour of the model's own day, with no tank full or empty."""

    def __init__(self, bench: Bench, model: Project, day: Run) -> None:
        self._bench, self._model, self._volumes = bench, model, usual_volumes(model)
        bench.project.deliver_all_demand()
        self._hours = {minute: day.at(minute)[1] for minute in range(30, 24 * 60, 60)}
        all_on = {pump: settings_when_on(model, pump)[-1] for pump in model.pumps}
        self._with_all_pumps = {12 * 60: bench.with_settings(day.at(0)[1], all_on)}

    def with_series_joined(self, groups: list[Group]) -> list[Group]:
        """Pumps of which neither delivers without the other become one station."""
        bench, pumps, ((minute, settings),) = (
            self._bench,
            self._model.pumps,
            self._with_all_pumps.items(),
        )

        def delivering(closed: list[int]) -> set[int]:
            changed = bench.with_settings(settings, dict.fromkeys(closed, CLOSED))
            bench.snapshot(minute, self._volumes, changed)
            return {pumps[place] for place in np.flatnonzero(bench.project.flows(pumps) > _NO_FLOW)}

        usually = delivering([])
        needing = {pump: usually - delivering([pump]) for pump in usually}
        joined: list[Group] = []
        for group in groups:
            pump = group.together[0]
            partners = {other for other in needing.get(pump, ()) if pump in needing[other]}
            if first := next((each for each in joined if each.together[0] in partners), None):
                first.together.extend(group.together)
                first.opposed.extend(group.opposed)
            else:
                joined.append(Group([*group.together], [*group.opposed]))
        return joined

    def _measured(
        self, group: Group, units: dict[int, float], moments: dict[int, Floats]
    ) -> list[Floats]:
        """Its flow, its power and its effects at each moment in which water flows through it."""
        bench, model, figures = self._bench, self._model, []
        for minute, settings in moments.items():
            closed = bench.with_settings(settings, dict.fromkeys(group.links, CLOSED))
            off = bench.snapshot(minute, self._volumes, closed)
            on = bench.snapshot(minute, self._volumes, bench.with_settings(closed, units))
            flow = bench.project.flows([*units]).max()
            if on.converged and off.converged and flow > _NO_FLOW:
                power = on.powers @ np.isin(model.pumps, [*units])
                figures.append(np.array([flow, power, *(on.outflows - off.outflows)[model.tanks]]))
        return figures

    def _state(self, group: Group, units: dict[int, float], speed: float | None) -> State:
        """The mean over the hours in which the own controls run it. Failing that, over all hours,
        and last with every pump on, since it may need another."""
        place = self._bench.links.index(next(iter(units)))
        running = {m: each for m, each in self._hours.items() if each[place] != CLOSED}
        figures = (
            self._measured(group, units, running)
            or self._measured(group, units, self._hours)
            or self._measured(group, units, self._with_all_pumps)
        )
        flow, power, *effect = np.mean(figures or [np.zeros(2 + len(self._volumes))], axis=0)
        return State([*units], speed, float(flow), np.array(effect), float(power))

    def states(self, group: Group) -> list[State]:
        """By rising speed, after that of a bypass. None if no tank depends on the group."""
        first, *others = group.together
        settings = {link: settings_when_on(self._model, link) for link in group.links}
        opened = {link: settings[link][-1] for link in others}
        states = [
            self._state(group, {first: each} | opened, each if len(settings[first]) > 1 else None)
            for each in settings[first]
        ]
        if all(np.abs(state.effect).sum() <= _SLIGHT * state.flow for state in states):
            return []
        if group.opposed:
            states.insert(0, self._state(group, {n: settings[n][-1] for n in group.opposed}, None))
        return [state for state in states if state.flow > _SLIGHT * states[-1].flow]
