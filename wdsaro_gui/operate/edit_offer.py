"""Offers to apply an edit of the open case to the day that is running."""

from collections.abc import Callable
from datetime import datetime
from functools import partial

from solver.case.draft import Draft
from solver.case.tables.feeds import anchored
from solver.control.room import ControlRoom
from solver.operation.day import Day
from solver.operation.events import Edition
from solver.operation.rebasing import digest, is_edit_of
from wdsaro_gui.operate.interventions import Act
from wdsaro_gui.shell.document import Document
from wdsaro_gui.widgets.banner import Banner

_TEXT = "The open case differs from the one that this day runs on."


class EditOffer(Banner):
    def __init__(
        self, document: Document, room: ControlRoom, act: Act, clock: Callable[[], datetime]
    ) -> None:
        super().__init__(closable=False, most_height=24)
        self._document, self._room, self._act, self._clock = document, room, act, clock
        self._declined: Draft | None = None
        self._looked_at: object = None

    def _edited(self, day: Day) -> Draft | None:
        """The open case with its paths in full, if it is a sound edit of the day's."""
        case = self._document.checked.case if self._document.is_open else None
        if case is None or case.draft is self._declined or not is_edit_of(case, day):
            return None
        draft, edition = anchored(case.draft, self._document.folder), day.last(Edition)
        if not draft.typed_setting("Outbox") and edition and edition.file:  # a flag named it
            draft = draft.with_settings({"Outbox": day.source.typed_setting("Outbox")})
        return (
            None
            if digest(draft) == (edition.digest if edition else digest(day.started_from))
            else draft
        )

    def follow(self, day: Day | None) -> None:
        """`day` is the one that is running live, if any."""
        document = self._document
        state = (day and (day.number, day.last(Edition)), document.is_open and document.draft)
        if state == self._looked_at:
            return
        self._looked_at = state
        if draft := self._edited(day) if day else None:
            apply = partial(self._act, partial(self._apply, draft))
            self.say("info", _TEXT, [("Apply it to the day", apply), ("Not now", self._decline)])
        else:
            self.clear()

    def _apply(self, draft: Draft) -> None:
        self._room.apply(draft, self._clock())

    def _decline(self) -> None:
        self._declined = self._document.draft
        self.clear()
