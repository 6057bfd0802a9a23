"""The app's own sounds. The system's beep can be off, so it only stands in where these fail."""

import shutil
import sys

from PySide6.QtCore import QProcess
from PySide6.QtWidgets import QApplication

from solver.files.bundled import bundled

ALARM, CALL = "alarm", "call"
_PLAYERS = ("afplay", "pw-play", "paplay", "aplay")


def _played(path: str) -> bool:
    if sys.platform == "win32":
        import winsound

        try:
            winsound.PlaySound(
                path, winsound.SND_FILENAME | winsound.SND_ASYNC | winsound.SND_NODEFAULT
            )
        except RuntimeError:  # there is no sound device
            return False
        return True
    player = next(filter(None, map(shutil.which, _PLAYERS)), None)
    return player is not None and QProcess.startDetached(player, [path])[0]


def play(name: str) -> bool:
    """False if only the system's beep could be tried."""
    if _played(str(bundled("resources") / "sounds" / f"{name}.wav")):
        return True
    QApplication.beep()
    return False
