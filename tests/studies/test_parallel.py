import multiprocessing

import pytest

from solver.progress import silent
from solver.studies import parallel


@pytest.mark.slow
def test_no_process_is_left_once_the_last_cell_is_done(monkeypatch):
    monkeypatch.setenv("WDSARO_CORES", "2")
    monkeypatch.setattr(parallel, "_ALONE_SECONDS", 0.0)
    before = set(multiprocessing.active_children())
    assert dict(parallel.run_cells(abs, [-1, -2, -3], "", silent)) == {0: 1, 1: 2, 2: 3}
    assert set(multiprocessing.active_children()) <= before
