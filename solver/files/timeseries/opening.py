"""The way in to the reader for code that is imported at every start."""

from dataclasses import replace
from pathlib import Path

from solver.files.timeseries.assumptions import Assumptions
from solver.files.timeseries.contents import SeriesFile
from solver.progress import Progress


def read_file(
    path: Path, quantity: str, given: Assumptions, case_zone: str, progress: Progress
) -> SeriesFile:
    """`reader.read_series`, with pandas loaded only now: it would slow every start."""
    from solver.files.timeseries.reader import read_series

    file = read_series(path, quantity, given, case_zone, progress)
    return replace(file, path=path.absolute(), given=given)
