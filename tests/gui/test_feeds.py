import re
import subprocess
import sys
from contextlib import closing
from datetime import UTC, datetime
from pathlib import Path
from unittest.mock import Mock

import pytest

from solver.case import schema
from solver.control.demonstration.server import TagServer, node_id
from solver.control.feeds.opcua.trust import trust
from solver.values.addresses import parse_address
from tests.support.cases import town_by_levels, with_rows
from wdsaro_gui.editing.feeds.tag_dialog import TagDialog
from wdsaro_gui.editing.feeds.trusting import TRUST
from wdsaro_gui.shell import sound


@pytest.fixture
def server():
    with closing(TagServer({"Town.Level": "m"})) as server:
        server.publish({"Town.Level": 3.25}, datetime.now(UTC))
        yield server


def feeds_panel(user, draft):
    user.window.document.open(draft)
    user.table(schema.FEEDS)
    user.wait()
    return user.window.network.feeds


@pytest.mark.slow
def test_a_column_is_chosen_from_a_file_and_a_wrong_one_is_a_problem(user, window, tmp_path):
    user.path = tmp_path / "levels.csv"
    user.path.write_text(f"Time (UTC),LT1 (ft),LT2\n{datetime.now(UTC):%Y-%m-%d %H:%M},9.5,1\n")
    panel = feeds_panel(user, town_by_levels().rule.case.draft)
    user.press(panel, "From a file…")
    user.wait()
    dialog = window.findChild(TagDialog)
    dialog.tree.setCurrentItem(dialog.tree.topLevelItem(0))
    user.click(dialog.add)
    user.press(dialog, "Close")
    user.wait()
    (row,) = panel.table.rows
    assert (row[:4], row[-1]) == (["Town", "level", "9.5", "ft"], "works")
    assert re.fullmatch(r"Tested at \d\d:\d\d: 1 of 1 feed working\.", panel.summary.text())
    assert window.network.problems.title.text() == "No problems found"
    with user.qtbot.waitActive(window):
        window.activateWindow()
    user.type(schema.FEEDS, 0, 1, "LT3\n")
    user.wait()
    assert "No column is called 'LT3'" in window.network.problems.list.item(0).text()


@pytest.mark.slow
def test_a_server_is_browsed_once_its_fingerprint_is_confirmed(user, window, server):
    panel = feeds_panel(user, town_by_levels().rule.case.draft)
    user.name, user.choice = server.address, TRUST
    user.press(panel, "From a server…")
    user.wait()
    assert server.fingerprint in user.asked[0].replace(" ", "")
    dialog = window.findChild(TagDialog)
    (folder := dialog.tree.topLevelItem(0)).setExpanded(True)
    user.wait()
    dialog.tree.setCurrentItem(folder.child(0))
    user.click(dialog.add)
    user.press(dialog, "Close")
    user.wait()
    assert panel.table.rows[0][-1] == "untested"
    user.click(panel.test)
    user.wait()
    assert panel.table.rows[0][2:4] == ["3.25", "m"] and len(user.asked) == 1


@pytest.mark.slow
def test_nothing_connects_until_the_gauges_are_asked_for(user, window, server, monkeypatch):
    trust(parse_address(server.address), server.fingerprint)
    sessions, create = [], server._server.iserver.create_session
    monkeypatch.setattr(
        server._server.iserver,
        "create_session",
        lambda *a, **k: sessions.append(a) or create(*a, **k),
    )
    row = {"File": server.address, "Column": node_id("Town.Level"), "Is": "level", "Item": "Town"}
    feeds_panel(user, with_rows(town_by_levels().rule.case.draft, schema.FEEDS, [row]))
    user.solve()
    window.show_page(page := window.operate)
    for _ in range(5):
        page.tick()
        user.qtbot.wait(100)
    assert sessions == []
    user.click(page.start.gauges)
    field = page.start.volumes.columns[0][0]
    user.qtbot.waitUntil(lambda: page.tick() or field.text() == "3.25", timeout=60_000)
    assert len(sessions) == 1


@pytest.mark.parametrize("works", [True, False])
def test_the_alarm_is_a_sound_of_the_apps_own_on_windows(user, window, monkeypatch, works):
    winsound = Mock(SND_FILENAME=1, SND_ASYNC=2, SND_NODEFAULT=4)
    winsound.PlaySound.side_effect = None if works else RuntimeError
    monkeypatch.setitem(sys.modules, "winsound", winsound)
    monkeypatch.setattr(sound, "sys", Mock(platform="win32"))
    user.choose(window.menus.test_sound)
    assert Path(winsound.PlaySound.call_args.args[0]).read_bytes().startswith(b"RIFF")
    assert window.banner.level == ("info" if works else "warning")


@pytest.mark.slow
def test_the_window_starts_without_the_libraries_of_feeds_and_fits():
    code = "import sys, wdsaro_gui.shell.window; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"asyncua", "cryptography", "keyring", "holidays", "pandas"} & {*loaded}
