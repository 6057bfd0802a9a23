"""The model with a plan as its time controls, and all else as it was."""

from collections.abc import Sequence

import numpy as np

from solver.hydraulics.controls import begun_later, setting_text, time_text, without_controls
from solver.hydraulics.plant import Plant
from solver.hydraulics.running import Run, Switches
from solver.hydraulics.text import ModelText, model_of, quoted
from solver.values.times import DAY


def _controls(plant: Plant, steps: Sequence[Switches]) -> list[str]:
    """A plan of one whole day goes by the clock, so that a longer run repeats it."""
    timeline, lines, last, begins = plant.case.timeline, [], dict[int, float](), 0
    repeats = timeline.steps * timeline.step_minutes - timeline.late == DAY
    for step, switches in enumerate(steps):
        for minute, changes in sorted(switches.items()):
            elapsed = begins + minute
            clock = (plant.own.start_minute + plant.offset + elapsed) % DAY
            times = [f"TIME {time_text(elapsed)}"] * (not repeats or not elapsed)
            times += [f"CLOCKTIME {time_text(clock)}"] * repeats
            for link, setting in (each for each in changes if last.get(each[0]) != each[1]):
                name, last[link] = quoted(plant.own.links[link]), setting
                lines += [f"LINK {name} {setting_text(setting)} AT {time}" for time in times]
        begins += timeline.minutes_in(step)
    return lines


def _with_initial_levels(plant: Plant, text: ModelText) -> ModelText:
    project = plant.own
    least, most, own = project.tank_sizes
    moved = np.abs(plant.initial - own) > 1e-4 * (most - least)
    tanks = zip(project.tanks, project.levels_at(plant.initial), moved, strict=True)
    levels = {project.nodes[tank]: f"{level:.4f}" for tank, level, differs in tanks if differs}
    lines = ((number, words[0]) for number, words in text.section("TANKS") if words[0] in levels)
    return text.with_lines({n: text.with_word(n, 2, levels[name]) for n, name in lines})


def _with_later_start(plant: Plant, run: Run, text: ModelText) -> ModelText:
    """The links that keep their controls begin as those have left them by then."""
    project, offset = plant.own, plant.offset
    statuses = [
        f"{quoted(project.links[link])} {setting_text(setting)}"
        for link, setting in zip(run.watched, run.record.settings[0].tolist(), strict=True)
        if link not in plant.units.values()
    ]
    times = [
        f"START CLOCKTIME {time_text((project.start_minute + offset) % DAY)}",
        f"PATTERN START {time_text(project.pattern_start // 60 + offset)}",
    ]
    return begun_later(text, offset).with_section("STATUS", statuses).with_section("TIMES", times)


def with_plan(
    plant: Plant, run: Run, steps: Sequence[Switches], cautions: Sequence[str]
) -> ModelText:
    """The start, the duration and the initial levels change too, where the plan needs it."""
    text = _with_initial_levels(plant, without_controls(model_of(plant.case.draft), plant.units))
    if plant.offset:
        text = _with_later_start(plant, run, text)
    if (minutes := 60 * float(plant.case.timeline.durations.sum())) > 60 * plant.own.hours:
        text = text.with_section("TIMES", [f"DURATION {time_text(minutes)}"])
    remarks = [f"; {line}" for line in ("The plan of WDS-ARO, for its forecast.", *cautions)]
    return text.with_section("CONTROLS", [*remarks, *_controls(plant, steps)])
