import os

import pytest

os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # each core has a test process already


@pytest.fixture(autouse=True)
def data_folder(tmp_path, monkeypatch):
    """No test touches the user's own journal, settings or recovery files."""
    folder = tmp_path / "user data"
    monkeypatch.setenv("WDSARO_DATA", str(folder))
    return folder
