"""The user's own data folder: the journal, preferences, recovery files and the log."""

import os
from pathlib import Path

import platformdirs


def data_folder() -> Path:
    """WDSARO_DATA chooses another, such as one that all operators of a control room share."""
    chosen = os.environ.get("WDSARO_DATA")
    return Path(chosen) if chosen else platformdirs.user_data_path("WDS-ARO", appauthor=False)


def journal_path() -> Path:
    return data_folder() / "journal.sqlite"
