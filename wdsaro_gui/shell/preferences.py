"""What the window remembers between runs. Losing it loses no work."""

import json
from pathlib import Path
from typing import Any

from PySide6.QtCore import QSettings

from solver.files.folders import data_folder

VERSION = 1
_MOST_RECENT = 8


class Preferences(QSettings):
    def __init__(self) -> None:
        super().__init__(str(data_folder() / "preferences.ini"), QSettings.Format.IniFormat)
        self.setValue("version", VERSION)

    def text(self, key: str, default: str = "") -> str:
        return str(self.value(key, default))

    def stored(self, key: str) -> dict[str, Any]:
        """A value that was kept as JSON; nothing if it is absent or has been garbled."""
        try:
            return dict(json.loads(self.text(key, "{}")))
        except (ValueError, TypeError):
            return {}

    @property
    def recent(self) -> list[Path]:
        return [Path(name) for name in self.text("recent").splitlines()]

    def remember(self, path: Path) -> None:
        paths = [path.resolve(), *(other for other in self.recent if other != path.resolve())]
        self.setValue("recent", "\n".join(map(str, paths[:_MOST_RECENT])))
