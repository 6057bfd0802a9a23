"""One model open in EPANET, in metres, m³ and m³/h. Only this module calls the library."""

import re
import tempfile
from collections.abc import Iterator
from contextlib import chdir, contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
from epanet_plus import EpanetAPI
from epanet_plus import EpanetConstants as EN

from solver.hydraulics.text import ModelText
from solver.planning.outcomes import SolverError
from solver.values.arrays import Floats, Ints
from solver.values.problems import InputError, refusal

OPEN, CLOSED = float(EN.EN_SET_OPEN), float(EN.EN_SET_CLOSED)  # as a link's setting
_FOOT = 0.3048
_US_FLOWS = (101.94065, 0.2271247, 157.72549, 189.42042, 51.395077)  # m³/h in CFS to AFD
_FLOW_UNITS = (*_US_FLOWS, 3.6, 0.06, 1000 / 24, 1.0, 1 / 24, 3600.0)  # and in LPS to CMS
_WARNINGS, _UNBALANCED, _ILL_CONDITIONED = [1, 2, 3, 4, 5, 6], 1, 110


@dataclass(frozen=True)
class Demand:
    node: int  # counted from 0, as are all nodes and links here
    category: int
    base: float  # in the model's own unit
    pattern: int


class Project:
    def __init__(self, api: EpanetAPI, text: ModelText) -> None:
        self._api, self._text = api, text
        nodes, links = (range(1, api.getcount(n) + 1) for n in (EN.EN_NODECOUNT, EN.EN_LINKCOUNT))
        self.nodes: list[str] = [api.getnodeid(node) for node in nodes]
        self.links: list[str] = [api.getlinkid(link) for link in links]
        kinds = np.array([api.getnodetype(node) for node in nodes])
        self.tanks: list[int] = np.flatnonzero(kinds == EN.EN_TANK).tolist()
        self.junctions = kinds == EN.EN_JUNCTION
        self.pumps = [link - 1 for link in links if api.getlinktype(link) == EN.EN_PUMP]
        self.ends: Ints = np.array([api.getlinknodes(link) for link in links]).reshape(-1, 2) - 1
        self._flow = _FLOW_UNITS[api.getflowunits()]
        self.length = _FOOT if api.getflowunits() < len(_US_FLOWS) else 1.0  # m in the model's unit
        self._elevations = np.array(api.getnodevalues(EN.EN_ELEVATION))
        self._clock: int = api.gettimeparam(EN.EN_STARTTIME)
        self.pattern_start: int = api.gettimeparam(EN.EN_PATTERNSTART)  # seconds
        self._pattern_step: int = api.gettimeparam(EN.EN_PATTERNSTEP)
        self.start_minute, self.hours = self._clock // 60, api.gettimeparam(EN.EN_DURATION) / 3600
        self.demand_charge: float = api.getoption(EN.EN_DEMANDCHARGE)
        self._scales = np.ones(len(self.nodes))
        self._is_running = False

    def _tank_values(self, what: int) -> Floats:
        return np.array([self._api.getnodevalue(tank + 1, what) for tank in self.tanks])

    @cached_property
    def tank_sizes(self) -> Floats:
        """(3, tanks) m³: the least, the most and the model's own initial volume."""
        parts = (EN.EN_MINVOLUME, EN.EN_MAXVOLUME, EN.EN_INITVOLUME)
        return np.stack([self._tank_values(part) for part in parts]) * self.length**3

    @cached_property
    def tank_curves(self) -> list[tuple[Floats, Floats]]:
        """Each tank's volumes in m³, and its levels at those in the model's unit."""
        levels = np.stack([self._tank_values(part) for part in (EN.EN_MINLEVEL, EN.EN_MAXLEVEL)])
        curves = []
        for place, curve in enumerate(self._tank_values(EN.EN_VOLCURVE).astype(int).tolist()):
            own = (self.tank_sizes[:2, place], levels[:, place])
            if curve:
                points = range(1, self._api.getcurvelen(curve) + 1)
                x, y = np.array([self._api.getcurvevalue(curve, point) for point in points]).T
                inner = (x > levels[0, place]) & (x < levels[1, place])
                own = (
                    np.insert(own[0], 1, y[inner] * self.length**3),
                    np.insert(own[1], 1, x[inner]),
                )
            curves.append(own)
        return curves

    def levels_at(self, volumes: Floats) -> list[float]:
        """In the model's unit, for m³ by tank."""
        return [float(np.interp(v, *c)) for v, c in zip(volumes, self.tank_curves, strict=True)]

    @cached_property
    def coordinates(self) -> Floats:
        """(nodes, 2); NaN where the model has none."""
        found = np.full((len(self.nodes), 2), np.nan)
        self._api.set_error_handling(False, False, _WARNINGS)
        for node in range(len(self.nodes)):
            self._api._reset_error()
            point = self._api.getcoord(node + 1)
            if not self._api.get_last_error_code():
                found[node] = point
        self._api.set_error_handling(True, False, _WARNINGS)
        return found

    def pattern(self, number: int, minutes: Ints) -> Floats:
        """Its factors at so many minutes after the model's start."""
        periods = (minutes * 60 + self.pattern_start) // self._pattern_step
        values = self._pattern_values(number)
        return np.asarray(values[periods % len(values)])

    def _pattern_values(self, number: int) -> Floats:
        periods = range(1, self._api.getpatternlen(number) + 1) if number else ()
        return np.array([self._api.getpatternvalue(number, at) for at in periods] or [1.0])

    @cached_property
    def demands(self) -> list[Demand]:
        api, usual = self._api, int(self._api.getoption(EN.EN_DEMANDPATTERN))
        return [
            Demand(node, category, base, api.getdemandpattern(node + 1, category) or usual)
            for node in np.flatnonzero(self.junctions).tolist()
            for category in range(1, api.getnumdemands(node + 1) + 1)
            if (base := api.getbasedemand(node + 1, category))
        ]

    def node_demands(self, minutes: Ints) -> Floats:
        """(T, nodes) m³/h as the model has them, over the minutes (T, n) after its start."""
        means = {
            n: self.pattern(n, minutes).mean(axis=1) for n in {d.pattern for d in self.demands}
        }
        found = np.zeros((len(minutes), len(self.nodes)))
        for demand in self.demands:
            found[:, demand.node] += demand.base * means[demand.pattern]
        return np.asarray(found * self._flow * self._api.getoption(EN.EN_DEMANDMULT))

    def prices(self, pump: int, minutes: Ints) -> Floats:
        """(T,) per kWh."""
        api = self._api
        price = api.getlinkvalue(pump + 1, EN.EN_PUMP_ECOST) or api.getoption(EN.EN_GLOBALPRICE)
        pattern = api.getlinkvalue(pump + 1, EN.EN_PUMP_EPAT) or api.getoption(EN.EN_GLOBALPATTERN)
        return np.asarray(price * self.pattern(int(pattern), minutes).mean(axis=1))

    def _actions(self) -> Iterator[tuple[int, float]]:
        """Those of rules come from the text, since the library drops their decimals."""
        for control in range(1, self._api.getcount(EN.EN_CONTROLCOUNT) + 1):
            _, link, setting, *_ = self._api.getcontrol(control)
            yield link - 1, setting
        for name, word in self._text.rule_actions():
            status = CLOSED if word.startswith("CLOS") else OPEN
            yield self.links.index(name), status if word[0].isalpha() else float(word)

    def settings_used(self) -> dict[int, list[float]]:
        """By pump or controlled link: the speeds, or the settings, that the model gives it."""
        used: dict[int, list[float]] = {pump: [] for pump in self.pumps}
        for link, setting in self._actions():
            used.setdefault(link, []).append(setting)
        for pump in self.pumps:
            if pattern := int(self._api.getlinkvalue(pump + 1, EN.EN_LINKPATTERN)):
                used[pump] += self._pattern_values(pattern).tolist()
            else:
                used[pump].append(self._api.getlinkvalue(pump + 1, EN.EN_INITSETTING))
        return used

    def begin(self, minute: int, minutes: int, volumes: Floats) -> None:
        """A run of so many `minutes`, from a `minute` after the model's start and from these m³."""
        api = self._api
        if self._is_running:
            api.closeH()
        api.settimeparam(EN.EN_DURATION, minutes * 60)
        api.settimeparam(EN.EN_PATTERNSTART, self.pattern_start + minute * 60)
        api.settimeparam(EN.EN_STARTTIME, (self._clock + minute * 60) % 86400)
        for tank, level, (_, levels) in zip(
            self.tanks, self.levels_at(volumes), self.tank_curves, strict=True
        ):
            api.setnodevalue(
                tank + 1, EN.EN_TANKLEVEL, np.clip(level, levels[0] + 1e-7, levels[-1] - 1e-7)
            )
        api.openH()
        api.initH(EN.EN_INITFLOW)
        self._is_running = True

    def scale_demands(self, factors: Floats) -> None:
        """By node, on the model's own demands."""
        moved = np.abs(factors - self._scales) > 1e-6
        for each in self.demands if moved.any() else ():
            if moved[each.node]:
                self._api.setbasedemand(
                    each.node + 1, each.category, each.base * factors[each.node]
                )
        self._scales = np.where(moved, factors, self._scales)

    def switch(self, link: int, setting: float) -> None:
        if setting in (OPEN, CLOSED):
            self._api.setlinkvalue(link + 1, EN.EN_STATUS, float(setting == OPEN))
        else:
            self._api.setlinkvalue(link + 1, EN.EN_SETTING, setting)

    def solve(self) -> bool:
        """The flows and pressures of this moment. False if they did not converge."""
        self._api._reset_error()
        try:
            self._api.runH()
        except RuntimeError as error:
            if self._api.get_last_error_code() != _ILL_CONDITIONED:
                raise
            raise SolverError(f"EPANET could not solve the network ({error}).") from error
        return bool(self._api.get_last_error_code() != _UNBALANCED)

    def advance(self, most: int) -> int:
        """On by at most so many seconds. Returns how many it took."""
        self._api.settimeparam(EN.EN_HYDSTEP, most)
        return int(self._api.nextH())

    @property
    def volumes(self) -> Floats:
        return self._tank_values(EN.EN_TANKVOLUME) * self.length**3

    @property
    def inflows(self) -> Floats:
        return self._tank_values(EN.EN_DEMAND) * self._flow

    @property
    def pressures(self) -> Floats:
        """(nodes,) m."""
        heads = np.array(self._api.getnodevalues(EN.EN_HEAD))
        return np.asarray((heads - self._elevations) * self.length)

    @property
    def powers(self) -> Floats:
        """(pumps,) kW."""
        return np.array([self._api.getlinkvalue(pump + 1, EN.EN_ENERGY) for pump in self.pumps])

    def is_off_curve(self, pump: int) -> bool:
        state = self._api.getlinkvalue(pump + 1, EN.EN_PUMP_STATE)
        return state in (EN.EN_PUMP_XHEAD, EN.EN_PUMP_XFLOW)


def _rejection(name: str, text: ModelText, report: Path, error: Exception) -> InputError:
    """Only EPANET's report has the cause, and it quotes the line without its number."""
    lines = report.read_text("utf-8", "replace").splitlines() if report.exists() else []
    lines = [line.strip() for line in lines if line.strip()]
    first = next((n for n, line in enumerate(lines) if re.match(r"(Input )?Error \d+", line)), None)
    cause = str(error) if first is None else lines[first]
    quoted = [] if first is None else lines[first + 1 : first + 2]
    own = [line.split() for line in text.safe(name).decode().split("\n")]
    numbers = [own.index(line.split()) + 1 for line in quoted if line.split() in own]
    place = f"{name}, line {numbers[0]}" if numbers else name
    return refusal(place, f"EPANET rejects it. {cause.rstrip(':.')}.", "Mend that, and try again.")


@contextmanager
def opened(text: ModelText, name: str = "The EPANET model") -> Iterator[Project]:
    """EPANET makes scratch files in the current folder, so that is one of its own meanwhile."""
    api = EpanetAPI(use_project=True, ignore_error_codes=_WARNINGS)
    with tempfile.TemporaryDirectory(prefix="wdsaro-", ignore_cleanup_errors=True) as folder:
        Path(folder, "model.inp").write_bytes(text.safe(name))
        with chdir(folder):
            api.createproject()
            try:
                api.open("model.inp", "model.rpt", "")
                api.setstatusreport(0)
                api.setreport("MESSAGES NO")
                api.openH()
                api.closeH()
            except RuntimeError as error:
                api.close()  # which writes the report
                api.deleteproject()
                raise _rejection(name, text, Path("model.rpt"), error) from error
        try:
            yield Project(api, text)
        except RuntimeError as error:
            raise SolverError(f"EPANET stopped: {error}.") from error
        finally:
            with chdir(folder):
                api.deleteproject()
