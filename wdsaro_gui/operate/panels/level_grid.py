"""A field per tank, in the unit that its gauge shows."""

from collections.abc import Mapping, Sequence

from solver.case.model import Case
from solver.operation.readings.gauges import checked_volume, gauge_text
from solver.values.problems import CellError
from wdsaro_gui.widgets.fields import AmountGrid


class LevelGrid(AmountGrid):
    def show_tanks(
        self, case: Case, tanks: Sequence[int], columns: Mapping[str, Sequence[float | None]]
    ) -> None:
        """`columns` hold m³ for every tank of the case; only `tanks` get a row."""
        self._case, self._tanks = case, list(tanks)
        shown = [case.tanks[tank] for tank in tanks]
        self.fill(
            [f"{tank.name} ({tank.gauge.name})" for tank in shown],
            {
                heading: [
                    None
                    if (held := volumes[tank]) is None
                    else case.tanks[tank].gauge.rounded(held)
                    for tank in tanks
                ]
                for heading, volumes in columns.items()
            },
        )
        self._offered = [[field.text() for field in fields] for fields in self.columns]
        self.annotate(self.limit_notes())

    def limit_notes(self) -> list[str]:
        tanks = (self._case.tanks[tank] for tank in self._tanks)
        return [f"limits {gauge_text(t, t.minimum)} to {gauge_text(t, t.maximum)}" for t in tanks]

    def question(self, doubts: Mapping[int, str]) -> None:
        """Says each tank's doubt under its field of the first column, and goes to the first."""
        fields = {tank: self.columns[0][self._tanks.index(tank)] for tank in doubts}
        for tank, field in fields.items():
            field.complain(doubts[tank])
        for field in [*fields.values()][:1]:
            field.setFocus()
            field.selectAll()

    def typed(self, column: int = 0) -> dict[int, float] | None:
        """m³ by tank, for the figures that were typed over. None if one has a complaint."""
        volumes, sound = {}, True
        rows = zip(self._tanks, self.columns[column], self._offered[column], strict=True)
        for index, field, offered in rows:
            if offered and field.text() == offered and not field.isModified():
                continue
            tank, value = self._case.tanks[index], field.value()
            try:
                if value is not None:
                    volumes[index] = checked_volume(tank, value, tank.gauge)
            except CellError as error:
                field.complain(str(error))
            sound &= index in volumes
        return volumes if sound else None
