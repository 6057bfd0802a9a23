"""wdsaro epanet"""

from argparse import Namespace
from functools import partial
from pathlib import Path

from solver.commands import common, series
from solver.files.case.model_file import read_model
from solver.files.disk import refuse_overwrite
from solver.processes import in_own_process


def register(commands: common.Commands) -> None:
    parser = commands.add_parser("epanet", help="make a case from an EPANET model")
    parser.add_argument("model", type=Path, metavar="MODEL.inp")
    parser.add_argument("-o", "--output", type=Path, metavar="NEW", required=True)
    common.add_json(parser)
    parser.set_defaults(run=run)


def run(arguments: Namespace) -> None:
    series.check_output(arguments.output, arguments.model)
    refuse_overwrite(arguments.json, arguments.model)
    draft, notes, faults = in_own_process(
        partial(read_model, arguments.model, common.show_progress)
    )
    series.write_case(arguments.output, draft, notes)
    report = {"method": draft.setting("Method"), "omega": draft.setting("Omega")}
    common.finish(arguments, report | {"model_faults": faults, "notes": notes}, [])
