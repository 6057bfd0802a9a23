"""EPANET input files. The user's own is only ever read."""

from pathlib import Path

from solver.files.disk import read_bytes, write_bytes
from solver.hydraulics.importing import Imported
from solver.hydraulics.text import MOST_BYTES
from solver.progress import Progress, silent
from solver.studies.plan.appraisal import Appraisal
from solver.values.problems import refusal

SUFFIX = ".inp"
NO_MODEL = ("The case has no EPANET model.", "Make the case from one with 'wdsaro epanet'.")


def read_model(path: Path, progress: Progress = silent) -> Imported:
    from solver.hydraulics.importing.model import import_model  # loads EPANET

    return import_model(read_bytes(path, MOST_BYTES), path.name, progress)


def write_model(result: Appraisal, path: Path) -> None:
    if result.proof is None:
        raise refusal(path, *NO_MODEL)
    write_bytes(path, result.proof.model)
