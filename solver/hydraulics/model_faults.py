"""What is wrong with a model itself, by its data and by a day under its own controls."""

import numpy as np

from solver.hydraulics.controls import OPEN
from solver.hydraulics.project import Project
from solver.hydraulics.running import Run, RunError, own_day
from solver.values.arrays import Mask
from solver.values.problems import InputError, refusal
from solver.values.text import amount, counted, listed
from solver.values.times import clock_text

MOST_SPEED = 2.0  # 1 is the speed of a pump's curve
_FAR_BEYOND = 3.0  # times a tank's highest level
_NAMED = 5


def consumers(project: Project) -> Mask:
    """(nodes,)."""
    return np.isin(range(len(project.nodes)), [d.node for d in project.demands if d.base > 0])


def _swapped_curves(project: Project) -> list[str]:
    faults = []
    for tank, (_, (*_, top)) in enumerate(project.tank_curves):
        levels, volumes = project.volume_curve(tank)
        if levels.size and levels[-1] > _FAR_BEYOND * top > volumes[-1]:
            faults.append(
                f"The volume curve of {project.nodes[project.tanks[tank]]} seems to have its axes "
                f"swapped: it gives a volume of {volumes[-1]:g} at a level of {levels[-1]:g}, and "
                f"the tank is full at {top:g}. Put the level first."
            )
    return faults


def _speeds(project: Project) -> list[str]:
    faults = []
    for pump in project.pumps:
        speed = max((each for each in project.settings_used[pump] if each != OPEN), default=0)
        if speed > MOST_SPEED:
            faults.append(
                f"{project.links[pump]} is set to a speed of {speed:g}, where 1 is its rated "
                "speed. Write a percentage as a fraction. No plan uses this speed."
            )
    return faults


def _empty_tanks(project: Project, day: Run) -> list[str]:
    emptied, tanks = day.emptied(), []
    for tank in np.flatnonzero(emptied.any(axis=0)).tolist():
        end = project.start_minute + 60 * (int(emptied[:, tank].argmax()) + 1)
        tanks.append(f"{project.nodes[project.tanks[tank]]} by {clock_text(end)}")
    if not tanks:
        return []
    return [f"Its own controls empty {listed(tanks, most=_NAMED)}. Check them, and the demand."]


def _pressures(project: Project, day: Run) -> list[str]:
    faults, is_consumer = [], consumers(project)
    lowest = np.where(is_consumer, np.min(day.record.pressures, axis=0), np.inf)
    if count := int((lowest < 0).sum()):
        faults.append(
            f"Under its own controls the pressure is negative at {counted(count, 'consumer')}, "
            f"down to {amount(lowest.min())} m at {project.nodes[lowest.argmin()]}."
        )
    if dry := np.flatnonzero(is_consumer & np.any(day.record.cut_off, axis=0)).tolist():
        faults.append(
            f"Under its own controls no water reaches {counted(len(dry), 'consumer')} at times, "
            f"such as {project.nodes[dry[0]]}."
        )
    return faults


def checked_day(project: Project, name: str) -> Run:
    """The model's first day as it stands, or a refusal with what may be the cause."""
    try:
        return own_day(project)
    except RunError as error:
        raise cannot_run(project, name, error) from error


def cannot_run(project: Project, name: str, error: RunError) -> InputError:
    causes = [f"It does not run under its own controls. {error}"]
    causes += [*_swapped_curves(project), *_speeds(project)]
    return refusal(name, " ".join(causes), "Run it in EPANET, and mend what its report names.")


def model_faults(project: Project, day: Run) -> list[str]:
    """`day` is the model's first, as it stands."""
    faults = [*_swapped_curves(project), *_speeds(project), *_empty_tanks(project, day)]
    faults += _pressures(project, day)
    if day.record.unbalanced:
        moments = counted(day.record.unbalanced, "moment")
        faults.append(f"Under its own controls EPANET does not converge at {moments}.")
    return faults
