"""Imports a model: checks it, makes its tables, and readies the case for operation."""

import re

from solver.case import schema
from solver.hydraulics.importing import Imported
from solver.hydraulics.importing.readiness import readied
from solver.hydraulics.importing.stations import Group, Measuring, groups
from solver.hydraulics.importing.tables import HOURS, Tables
from solver.hydraulics.model_faults import checked_day, model_faults
from solver.hydraulics.project import Project, opened
from solver.hydraulics.proof import UNSOUND
from solver.hydraulics.running import Run
from solver.hydraulics.snapshots import bench_of
from solver.hydraulics.text import ModelText, packed
from solver.progress import Progress, silent
from solver.values.problems import Caution, refusal
from solver.values.text import counted, fold, listed
from solver.values.times import clock_text

MOST_SWITCHES, MOST_TANKS, MOST_NODES = 100, 50, 20_000


def _refuse_size(name: str, what: str, count: int, most: int) -> None:
    if count > most:
        cause = f"The model is too large: it has {count:,} {what}, and the limit is {most:,}."
        raise refusal(name, cause, "Import one pressure system at a time.")


def _refuse_large(text: ModelText, name: str) -> None:
    """By its text, before the library has taken any time or memory."""
    counts = {s: len([*text.section(s)]) for s in ("JUNCTIONS", "TANKS", "PUMPS", "PIPES")}
    _refuse_size(name, "nodes", counts["JUNCTIONS"], MOST_NODES)
    _refuse_size(name, "pipes", counts["PIPES"], 2 * MOST_NODES)
    _refuse_size(name, "tanks", counts["TANKS"], MOST_TANKS)
    _refuse_size(name, "pumps", counts["PUMPS"], MOST_SWITCHES)


def _refuse_unfit(project: Project, found: list[Group], name: str) -> None:
    _refuse_size(name, "pumps and controlled valves", len(found), MOST_SWITCHES)
    if not project.pumps or not project.tanks:
        lacks = "tank" if project.pumps else "pump"
        cause = f"The model has no {lacks}, so there is nothing to plan."
        raise refusal(name, cause, "Choose a model with pumps that fill tanks.")
    for ids in (
        [project.nodes[tank] for tank in project.tanks],
        [project.links[link] for group in found for link in group.links],
    ):
        for each in ids:
            if re.search("[+,&]", each):
                cause = f"The ID {each} holds a +, a & or a comma, which join the units of a state."
                raise refusal(name, cause, "Rename it in the model.")
            if len(alike := [other for other in ids if fold(other) == fold(each)]) > 1:
                cause = f"The IDs {listed(alike)} differ only in letter case."
                raise refusal(name, cause, "Rename one in the model.")


def _tables(
    project: Project, found: list[Group], day: Run, name: str, progress: Progress
) -> Tables:
    tables, units = Tables(project, day), list[int]()
    tables.add_tanks()
    with bench_of(project) as bench:
        measuring = Measuring(bench, project, day)
        for number, group in enumerate(measuring.with_series_joined(found)):
            progress("Measuring the stations", number / len(found))
            if states := measuring.states(group):
                tables.add_station(group, states)
                units += {unit: None for state in states for unit in state.units}
    if not units:
        raise refusal(name, "No pump changes what any tank holds.", "Check the model in EPANET.")
    tables.add_demand(units)
    tables.add_other_pumps([pump for pump in project.pumps if pump not in units])
    tables.add_prices()
    if kept := [project.links[link] for link in project.settings_used if link not in units]:
        tables.notes.append(f"The plan does not switch {listed(kept, most=8)}: the model does.")
    return tables


def import_model(data: bytes, name: str, progress: Progress = silent) -> Imported:
    """`name` is the file's."""
    text = ModelText.of(data, name)
    _refuse_large(text, name)
    progress("Running the model's own controls", None)
    with opened(text, name) as project:
        _refuse_unfit(project, found := groups(project), name)
        day = checked_day(project, name)
        faults, tables = model_faults(project, day), _tables(project, found, day, name, progress)
    settings = {"Name": name.rpartition(".")[0] or name, "Start": clock_text(project.start_minute)}
    settings["Level unit"] = "m"
    draft = tables.draft.with_settings(settings).with_table(schema.MODEL, packed(data))
    draft, ready_notes = readied(draft, progress)
    stations = counted(len(draft.names("station")), "station")
    notes: list[str] = [Caution(f"{UNSOUND} {fault}", schema.MODEL) for fault in faults]
    notes.append(
        f"{counted(len(project.tanks), 'tank')} and {stations}. "
        "The plan takes the place of the stations' controls and patterns."
    )
    notes += [*ready_notes, *tables.notes]
    if not all(map(str.isascii, text.stand_ins)) and text.encoding != "utf-8":
        notes.append(f"The file is not UTF-8 and was read as {text.encoding}; check the names.")
    if project.hours != HOURS:
        notes.append(
            f"The model's duration is {project.hours:g} h. The case runs it for {HOURS} h."
        )
    return Imported(draft, notes, faults)
