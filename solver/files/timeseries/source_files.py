"""Finds and reads the files that a case's Sources name."""

import fnmatch
import re
from pathlib import Path

from solver.case.draft import Draft
from solver.case.sources import Source
from solver.files.timeseries.assumptions import Assumptions
from solver.files.timeseries.contents import SeriesFile
from solver.files.timeseries.opening import read_file
from solver.progress import silent
from solver.values.cells import as_text
from solver.values.problems import refusal


def namesakes(path: Path) -> list[Path]:
    """The files of a pattern, or those that differ from one only in digits; the newest first."""
    wild = fnmatch.translate(path.name.replace("[", "[[]"))
    by_digits = r"\d+".join(map(re.escape, re.split(r"\d+", path.name)))
    pattern = re.compile(wild if re.search("[*?]", path.name) else by_digits)
    try:
        similar = [file for file in path.parent.iterdir() if pattern.fullmatch(file.name)]
        return sorted(similar, key=lambda file: file.stat().st_mtime, reverse=True) or [path]
    except OSError as error:
        cause = f"The folder cannot be read ({error.strerror})."
        raise refusal(path.parent, cause, "Check that it is there.") from error


def read_source(path: Path, source: Source, draft: Draft, quantity: str) -> SeriesFile:
    given, zone = Assumptions.from_json(source.read_with), as_text(draft.setting("Time zone"))
    return read_file(path, quantity, given, zone, silent)
