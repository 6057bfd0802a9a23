"""A form for some of the case's settings, built from the schema."""

from collections.abc import Mapping

from PySide6.QtCore import QStringListModel, Qt
from PySide6.QtWidgets import QComboBox, QCompleter, QFormLayout, QLineEdit, QWidget

from solver.case import schema
from solver.case.draft import setting_of
from solver.files.sheets.clipboard import shown, typed_cells
from solver.values.columns import Column
from solver.values.problems import Problem
from solver.values.timeline import zone_names
from wdsaro_gui.shell.document import Document
from wdsaro_gui.widgets.basics import combo, decimal_mark, label, set_style, tooltip

_CHOICES = {"adjustable": "Adjustable (ARO)", "static": "Static (RO)", "expected": "Expected cost"}
_CHOICES["worst-case"] = "Worst-case cost"
_EMPTY = {"Steps": "one day", "Date": "YYYY-MM-DD", "Time zone": "none"}
_EMPTY |= {"Pressure floor": "by the model", "Outbox": "none", "Holidays": "such as IT or US-CA"}
_FITTED_BY = {
    "Hourly correlation": schema.TIME_CORRELATION,
    "Zone correlation": schema.ZONE_CORRELATION,
}


class SettingsForm(QWidget):
    def __init__(self, document: Document, titles: Mapping[str, str]) -> None:
        """`titles` maps each setting to its label."""
        super().__init__()
        self._document = document
        self.fields: dict[str, QLineEdit | QComboBox] = {}
        self.form = QFormLayout(self)
        self.form.setContentsMargins(0, 0, 0, 0)
        self.form.setVerticalSpacing(4)
        for name, title in titles.items():
            self.fields[name] = field = self._field(schema.SETTING_COLUMNS[name], title)
            field.setObjectName(name)
            field.setFixedWidth(380 if name == "Outbox" else 138)
            self.form.addRow(label(title), field)
            if "Outbox" not in titles:
                self.form.setAlignment(field, Qt.AlignmentFlag.AlignRight)
        document.changed.connect(self.refresh)
        self.refresh()

    def _field(self, column: Column, title: str) -> QLineEdit | QComboBox:
        if column.choices:
            box = combo(
                title,
                (
                    _CHOICES.get(
                        c,
                        c.capitalize()
                        if c.isalpha() and c.islower() and c not in ("m", "ft")
                        else c,
                    )
                    for c in column.choices
                ),
            )
            box.activated.connect(self._chosen)
            return box
        edit = QLineEdit(placeholderText=_EMPTY.get(column.name, shown(column.default, ".")))
        edit.setAccessibleName(title)
        edit.editingFinished.connect(self._typed)
        if column.name == "Time zone":
            completer = QCompleter(edit)
            completer.setFilterMode(Qt.MatchFlag.MatchContains)
            completer.setCaseSensitivity(Qt.CaseSensitivity.CaseInsensitive)
            edit.setCompleter(completer)
            edit.textEdited.connect(self._offer_zones)
        return edit

    def _offer_zones(self) -> None:
        """Listing the zones takes a moment, so it waits until one is typed."""
        completer = self.fields["Time zone"].completer()
        if completer and completer.model() is None:
            completer.setModel(QStringListModel(list(zone_names().values()), completer))

    def _chosen(self, index: int) -> None:
        name = self.sender().objectName()
        self._document.set_settings({name: schema.SETTING_COLUMNS[name].choices[index]})

    def _typed(self) -> None:
        edit = self.sender()
        if isinstance(edit, QLineEdit) and edit.isModified():
            edit.setModified(False)
            column = schema.SETTING_COLUMNS[edit.objectName()]
            (value,) = typed_cells(column, [edit.text()], decimal_mark())
            self._document.set_settings({column.name: value})

    def reveal(self, problem: Problem) -> None:
        if field := self.fields.get(setting_of(problem)):
            field.setFocus()

    def refresh(self) -> None:
        draft, names = self._document.draft, list(schema.SETTING_COLUMNS)
        for name, field in self.fields.items():
            column = schema.SETTING_COLUMNS[name]
            problem = self._document.problem_at(schema.SETTINGS, names.index(name), "Value")
            fitted = name in _FITTED_BY and bool(draft[_FITTED_BY[name]].rows)
            spread = name == "Demand uncertainty" and bool(draft[schema.SPREAD].rows)
            notes = [column.help, f"{problem.cause} {problem.remedy}" if problem else ""]
            notes += ["The fitted correlations are used instead."] * fitted
            notes += ["Zones in the Demand spread table use that instead."] * spread
            field.setToolTip(tooltip("\n".join(filter(None, notes))))
            covered = spread and len(draft[schema.SPREAD].columns) == len(
                draft[schema.DEMAND].columns
            )
            field.setEnabled(bool(problem) or not (fitted or covered))
            if isinstance(field, QComboBox):
                value = str(draft.setting(name))
                field.setCurrentIndex(
                    column.choices.index(value) if value in column.choices else -1
                )
            elif not field.isModified():
                field.setText(shown(draft.typed_setting(name), decimal_mark()))
                field.setCursorPosition(0)
                set_style(field, "invalid", bool(problem and not problem.warning))
