"""Keeps Windows from going to sleep while a live day runs."""

import ctypes
import sys

_ES_SYSTEM_REQUIRED = 0x00000001


def keep_awake() -> None:
    """Call at every tick. It resets the idle timer once, so there is nothing to undo at the end."""
    if sys.platform == "win32":
        ctypes.windll.kernel32.SetThreadExecutionState(_ES_SYSTEM_REQUIRED)
