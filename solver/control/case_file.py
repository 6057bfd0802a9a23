"""The case file that `wdsaro run` follows, and whether it is of the journal's own site."""

from collections.abc import Callable
from pathlib import Path

from solver.case.build import build_case
from solver.case.model import Case
from solver.operation.day import Day
from solver.operation.events import Edition
from solver.operation.rebasing import digest
from solver.operation.starting import is_same_site, shares_most_tanks
from solver.values.problems import InputError


class CaseFile:
    def __init__(self, path: Path, load: Callable[[], Case]) -> None:
        self.name, self._path, self._load = str(path.resolve()), path, load
        self.case: Case | None = None  # None while the file has an error
        self.error: InputError | None = None
        self.digest = ""
        self._version: object = ()

    def refresh(self) -> None:
        """Read the file if it has changed. One that could not be read is always tried again."""
        try:
            status = self._path.stat()
            version: object = (status.st_mtime_ns, status.st_size)
        except OSError:
            version = None  # `load` says why
        if version == self._version and self.error is None:
            return
        self._version = version
        try:
            self.case, self.error = self._load(), None
            self.digest = digest(self.case.draft)
        except InputError as error:
            self.case, self.error = None, error

    def is_followed_by(self, day: Day) -> bool:
        edition = day.last(Edition)
        return edition is not None and edition.file == self.name

    def is_of_site(self, case: Case, day: Day) -> bool:
        """Whether the file's case is an edit of a day's, and not another site's.

        Under another path it needs the same Name, and the same feeds unless all has moved.
        """
        if self.is_followed_by(day):
            return shares_most_tanks(case, day.case)
        old, new = (
            {Path(feed.file).absolute() for feed in of.feeds}
            for of in (build_case(day.source), case)
        )
        followed = {Path(e.file) for e in day.every(Edition)[-1:] if e.file}
        has_moved = not any(any(path.parent.glob(path.name)) for path in old | followed)
        return is_same_site(case, day.case) and (has_moved or bool(old & new))
