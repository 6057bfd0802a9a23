import os

import pytest

os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")


@pytest.fixture(autouse=True)
def data_folder(tmp_path, monkeypatch):
    """No test touches the user's own journal, settings or recovery files."""
    folder = tmp_path / "user data"
    monkeypatch.setenv("WDSARO_DATA", str(folder))
    return folder
