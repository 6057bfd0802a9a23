"""One model open in EPANET, in metres, m³ and m³/h. Only this module calls the library."""

import re
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, chdir, contextmanager
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path

import numpy as np
from epanet_plus import EpanetAPI
from epanet_plus import EpanetConstants as EN

from solver.hydraulics.controls import CLOSED, OPEN, actions
from solver.hydraulics.text import ModelText
from solver.planning.outcomes import SolverError
from solver.values.arrays import Floats, Ints, Mask
from solver.values.problems import InputError, refusal

_FOOT = 0.3048
_US_FLOWS = (101.94065, 0.2271247, 157.72549, 189.42042, 51.395077)  # m³/h in CFS to AFD
_FLOW_UNITS = (*_US_FLOWS, 3.6, 0.06, 1000 / 24, 1.0, 1 / 24, 3600.0)  # and in LPS to CMS
_WARNINGS, _UNBALANCED, _ILL_CONDITIONED = [1, 2, 3, 4, 5, 6], 1, 110
_NUMBER = re.compile(r"\+?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")
_MORE_TRIALS = 10  # in place of Unbalanced Stop, which would end a run at one such moment
_INSIDE = 1e-7  # by which a level stays within its tank, in the model's unit
_ONE_KILOWATT = b"""[RESERVOIRS]\nA 0\nB 10\n[JUNCTIONS]\nJ 0\n[PIPES]\nL J B 1 900 140
[PUMPS]\nP A J POWER 1\n[ENERGY]\nGlobal Efficiency 100\n[OPTIONS]\nUnits LPS\n"""


@dataclass(frozen=True)
class Demand:
    node: int  # counted from 0, as are all nodes and links here
    category: int
    base: float  # in the model's own unit
    pattern: int


class Project:
    def __init__(self, api: EpanetAPI, text: ModelText) -> None:
        self._api, self.text = api, text
        names = {stand_in: name for name, stand_in in text.stand_ins.items()}
        nodes, links = (range(1, api.getcount(n) + 1) for n in (EN.EN_NODECOUNT, EN.EN_LINKCOUNT))
        self.nodes: list[str] = [names.get(n, n) for n in map(api.getnodeid, nodes)]
        self.links: list[str] = [names.get(n, n) for n in map(api.getlinkid, links)]
        kinds = np.array([api.getnodetype(node) for node in nodes])
        self.tanks: list[int] = np.flatnonzero(kinds == EN.EN_TANK).tolist()
        self.reservoirs: list[int] = np.flatnonzero(kinds == EN.EN_RESERVOIR).tolist()
        self.junctions = kinds == EN.EN_JUNCTION
        self._link_kinds = [api.getlinktype(link) for link in links]
        self.pumps = [link for link, kind in enumerate(self._link_kinds) if kind == EN.EN_PUMP]
        self.ends: Ints = np.array([api.getlinknodes(link) for link in links]).reshape(-1, 2) - 1
        self._flow = _FLOW_UNITS[api.getflowunits()]
        self.length = _FOOT if api.getflowunits() < len(_US_FLOWS) else 1.0  # m in the model's unit
        self._elevations = np.array(api.getnodevalues(EN.EN_ELEVATION))
        self.pattern_start: int = api.gettimeparam(EN.EN_PATTERNSTART)  # seconds
        self._pattern_step: int = api.gettimeparam(EN.EN_PATTERNSTEP)
        self.start_minute: int = api.gettimeparam(EN.EN_STARTTIME) // 60
        self.hours: float = api.gettimeparam(EN.EN_DURATION) / 3600
        self.demand_charge: float = api.getoption(EN.EN_DEMANDCHARGE)
        self._scales = np.ones(len(self.nodes))
        self._is_running = False
        api.setoption(EN.EN_UNBALANCED, max(api.getoption(EN.EN_UNBALANCED), _MORE_TRIALS))
        parts = (EN.EN_MINVOLUME, EN.EN_MAXVOLUME, EN.EN_INITVOLUME)
        # (3, tanks) m³: the least, the most and the model's own initial volume.
        self.tank_sizes = np.stack([self._tank_values(part) for part in parts]) * self.length**3
        self.overflows: Mask = self._tank_values(EN.EN_CANOVERFLOW) > 0  # else a full tank shuts

    def _node_values(self, what: int) -> Floats:
        """As a list, since `getnodevalues_numpy` of epanet-plus 0.3.1 never frees its array."""
        return np.array(self._api.getnodevalues(what), dtype=float)

    def _link_values(self, what: int, links: Sequence[int]) -> Floats:
        return np.array([self._api.getlinkvalue(link + 1, what) for link in links])

    def _tank_values(self, what: int) -> Floats:
        return self._node_values(what)[self.tanks]

    def volume_curve(self, tank: int) -> Floats:
        """(2, points) levels and volumes in the model's units, by a tank's place among them."""
        curve = int(self._api.getnodevalue(self.tanks[tank] + 1, EN.EN_VOLCURVE))
        points = range(1, self._api.getcurvelen(curve) + 1) if curve else ()
        return np.array([self._api.getcurvevalue(curve, at) for at in points]).reshape(-1, 2).T

    @cached_property
    def tank_curves(self) -> list[tuple[Floats, Floats]]:
        """Each tank's volumes in m³, and its levels at those in the model's unit."""
        levels = np.stack([self._tank_values(part) for part in (EN.EN_MINLEVEL, EN.EN_MAXLEVEL)])
        curves = []
        for tank, (low, high) in enumerate(levels.T):
            x, y = self.volume_curve(tank)
            inner = (x > low) & (x < high)
            volumes = np.insert(self.tank_sizes[:2, tank], 1, y[inner] * self.length**3)
            curves.append((volumes, np.insert(levels[:, tank], 1, x[inner])))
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

    @cached_property
    def settings_used(self) -> dict[int, list[float]]:
        """By pump or controlled link: the speeds, or the settings, that the model gives it."""
        places = {name: link for link, name in enumerate(self.links)}
        used: dict[int, list[float]] = {pump: [] for pump in self.pumps}
        for action in actions(self.text):
            used.setdefault(places[action.link], []).append(action.setting)
        for pump in self.pumps:
            if pattern := int(self._api.getlinkvalue(pump + 1, EN.EN_LINKPATTERN)):
                used[pump] += self._pattern_values(pattern).tolist()
            elif self._api.getlinkvalue(pump + 1, EN.EN_INITSTATUS):
                used[pump].append(self._api.getlinkvalue(pump + 1, EN.EN_INITSETTING))
        return used

    def begin(self, minutes: int) -> None:
        """A run of so many minutes from the model's own start."""
        self._api.settimeparam(EN.EN_DURATION, minutes * 60)
        if not self._is_running:
            self._api.openH()
        self._api.initH(EN.EN_INITFLOW)
        self._is_running = True

    def set_patterns_to(self, minute: int) -> None:
        """The patterns of so many minutes after the model's start, with the clock where it is."""
        self._api.settimeparam(EN.EN_PATTERNSTART, self.pattern_start + minute * 60)

    def sharpen(self, accuracy: float) -> None:
        """For differences between solutions, which the model's own accuracy would drown."""
        self._api.setoption(EN.EN_ACCURACY, min(self._api.getoption(EN.EN_ACCURACY), accuracy))

    def deliver_all_demand(self) -> None:
        """Whatever the pressure, also in a model whose demand depends on it."""
        self._api.setdemandmodel(EN.EN_DDA, *self._api.getdemandmodel()[1:])

    def set_volumes(self, volumes: Floats, tanks: Iterable[int] | None = None) -> None:
        """Of all tanks, or of those at these places."""
        for tank in range(len(self.tanks)) if tanks is None else tanks:
            sizes, levels = self.tank_curves[tank]
            level = float(np.interp(volumes[tank], sizes, levels))
            level = min(max(level, levels[0] + _INSIDE), levels[-1] - _INSIDE)
            self._api.setnodevalue(self.tanks[tank] + 1, EN.EN_TANKLEVEL, level)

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

    def setting(self, link: int) -> float:
        """What it is set to now, as `switch` takes it."""
        kind, api = self._link_kinds[link], self._api
        is_closed = api.getlinkvalue(link + 1, EN.EN_PUMP_STATE) == EN.EN_PUMP_CLOSED
        status = CLOSED if is_closed else OPEN
        if kind in (EN.EN_CVPIPE, EN.EN_PIPE, EN.EN_GPV) or (is_closed and kind == EN.EN_PUMP):
            return status
        return float(api.getlinkvalue(link + 1, EN.EN_SETTING)) or status

    def solve(self) -> bool:
        """The flows and pressures of this moment. False if they did not converge."""
        self._api._reset_error()
        try:
            self._api.runH()
        except RuntimeError:
            if self._api.get_last_error_code() != _ILL_CONDITIONED:
                raise
        return self._api.get_last_error_code() not in (_UNBALANCED, _ILL_CONDITIONED)

    def advance(self, most: int) -> int:
        """On by at most so many seconds. Returns how many it took."""
        self._api.settimeparam(EN.EN_HYDSTEP, most)
        return int(self._api.nextH())

    @property
    def volumes(self) -> Floats:
        """m³. EPANET leaves an empty tank a trifle under its least."""
        volumes = self._tank_values(EN.EN_TANKVOLUME) * self.length**3
        return np.asarray(np.maximum(volumes, self.tank_sizes[0]))

    @property
    def outflows(self) -> Floats:
        """(nodes,) m³/h that leave the pipes: to a consumer, or into a tank or a reservoir."""
        return self._node_values(EN.EN_DEMAND) * self._flow

    @property
    def pressures(self) -> Floats:
        """(nodes,) m."""
        return np.asarray((self._node_values(EN.EN_HEAD) - self._elevations) * self.length)

    @property
    def powers(self) -> Floats:
        """(pumps,) kW."""
        return self._link_values(EN.EN_ENERGY, self.pumps)

    def flows(self, links: Sequence[int]) -> Floats:
        """m³/h, either way."""
        return np.abs(self._link_values(EN.EN_FLOW, links)) * self._flow


def _rejection(name: str, text: ModelText, report: Path, error: Exception) -> InputError:
    """Only EPANET's report has the cause, and it quotes the line without its number."""
    lines = report.read_text("utf-8", "replace").splitlines() if report.exists() else []
    lines = [line.strip() for line in lines if line.strip()]
    first = next((n for n, line in enumerate(lines) if re.match(r"(Input )?Error \d+", line)), None)
    cause = str(error) if first is None else lines[first]
    for word, stand_in in text.stand_ins.items():
        cause = cause.replace(stand_in, word)
    quoted = [] if first is None else lines[first + 1 : first + 2]
    numbers = [number + 1 for number, line in text.safe(name) if line in quoted]
    place = f"{name}, line {numbers[0]}" if numbers else name
    return refusal(place, f"EPANET rejects it. {cause.rstrip(':.')}.", "Mend that, and try again.")


@contextmanager
def _opened(text: ModelText, name: str) -> Iterator[Project]:
    """EPANET makes scratch files in the current folder, so that is one of its own meanwhile."""
    api = EpanetAPI(use_project=True, ignore_error_codes=_WARNINGS)
    with tempfile.TemporaryDirectory(prefix="wdsaro-", ignore_cleanup_errors=True) as folder:
        lines = (f"{line}\n" for _, line in text.safe(name))
        Path(folder, "model.inp").write_bytes("".join(lines).encode())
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


@cache
def _kilowatts_for_one() -> float:
    """What a pump of 1 kW gives in this library. EPANET 2.3 converts it twice, and 2.2 does not."""
    with _opened(ModelText.of(_ONE_KILOWATT), "") as project:
        project.begin(0)
        project.solve()
        return round(float(project.powers[0]), 3)


def _with_powers_of_2_2(text: ModelText) -> ModelText:
    units = [words[1].upper() for _, words in text.section("OPTIONS") if len(words) > 1]
    if not {*units} & {"LPS", "LPM", "MLD", "CMH", "CMD", "CMS"}:
        return text
    changed = {}
    for number, words in text.section("PUMPS"):
        for place in range(4, len(words), 2):
            if words[place - 1].upper() == "POWER" and _NUMBER.fullmatch(words[place]):
                power = float(words[place]) / _kilowatts_for_one()
                changed[number] = text.with_word(number, place, repr(power))
    return text.with_lines(changed) if changed else text


def opened(text: ModelText, name: str = "The EPANET model") -> AbstractContextManager[Project]:
    return _opened(_with_powers_of_2_2(text), name)
