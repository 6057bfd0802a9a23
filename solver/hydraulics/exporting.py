"""The model with a plan as its time controls, and all else as it was."""

import re
from collections.abc import Sequence

import numpy as np

from solver.hydraulics.plant import Plant
from solver.hydraulics.project import CLOSED, OPEN
from solver.hydraulics.running import Switches
from solver.hydraulics.text import ModelText, model_of
from solver.values.times import DAY


def _time(minutes: int) -> str:
    return f"{minutes // 60}:{minutes % 60:02}"


def _controls(plant: Plant, steps: Sequence[Switches]) -> list[str]:
    """A plan of one whole day goes by the clock, so that a longer run repeats it."""
    timeline, lines, last = plant.case.timeline, [], dict[int, float]()
    repeats = timeline.steps * timeline.step_minutes == DAY
    for step, switches in enumerate(steps):
        for minute, changes in sorted(switches.items()):
            elapsed = step * timeline.step_minutes + minute
            times = [f"TIME {_time(elapsed)}"] * (not repeats or not elapsed)
            times += [
                f"CLOCKTIME {_time(int(timeline.clock_minutes[0, 0] + elapsed) % DAY)}"
            ] * repeats
            for link, setting in (each for each in changes if last.get(each[0]) != each[1]):
                word, name = {OPEN: "OPEN", CLOSED: "CLOSED"}.get(setting), plant.own.links[link]
                name, last[link] = f'"{name}"' if " " in name else name, setting
                lines += [f"LINK {name} {word or f'{setting:g}'} AT {time}" for time in times]
    return lines


def _with_initial_levels(plant: Plant, text: ModelText) -> ModelText:
    project, changed = plant.own, {}
    least, most, own = project.tank_sizes
    moved = np.abs(plant.initial - own) > 1e-4 * (most - least)
    tanks = zip(project.tanks, project.levels_at(plant.initial), moved, strict=True)
    levels = {project.nodes[tank]: level for tank, level, differs in tanks if differs}
    for number, section, words in text.entries():
        if section == "TANKS" and words[0] in levels:
            line = text.lines[number]
            third = [*re.finditer(r'"[^"]*"|\S+', line)][2]
            changed[number] = f"{line[: third.start()]}{levels[words[0]]:.4f}{line[third.end() :]}"
    return text.with_lines(changed)


def with_plan(plant: Plant, steps: Sequence[Switches], cautions: Sequence[str]) -> ModelText:
    """The start, the duration and the initial levels change too, where the plan needs it."""
    text = _with_initial_levels(plant, model_of(plant.case.draft).without_controls(plant.units))
    if plant.offset:
        clock, patterns = plant.own.start_minute, plant.own.pattern_start // 60
        times = [f"START CLOCKTIME {_time((clock + plant.offset) % DAY)}"]
        text = text.with_section(
            "TIMES", [*times, f"PATTERN START {_time(patterns + plant.offset)}"]
        )
    if (minutes := plant.case.timeline.clock_minutes.size) > 60 * plant.own.hours:
        text = text.with_section("TIMES", [f"DURATION {_time(minutes)}"])
    remarks = [f"; {line}" for line in ("The plan of WDS-ARO, for its forecast.", *cautions)]
    return text.with_section("CONTROLS", [*remarks, *_controls(plant, steps)])
