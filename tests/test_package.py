import os
import re
import shutil
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import pytest

from installer.notices import licence_of, notices, runtime_distributions
from solver import api
from tests.support.cases import ROOT
from wdsaro_gui.shell.manual import PAGES


def output(*command, cwd):
    return subprocess.run(command, cwd=cwd, check=True, capture_output=True, text=True).stdout


@pytest.mark.slow
def test_the_wheel_solves_an_example_and_opens_the_window_outside_the_checkout(tmp_path):
    output(sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path, cwd=ROOT)
    venv.create(tmp_path / "env", symlinks=os.name != "nt")
    scripts = tmp_path / "env" / Path(sys.executable).parent.name
    python, (wheel,) = scripts / Path(sys.executable).name, tmp_path.glob("*.whl")
    output(
        sys.executable, "-m", "pip", "--python", python, "install", "--no-deps", wheel, cwd=tmp_path
    )
    # The dependencies are borrowed. A plain path does not bring the checkout along with them.
    (own,) = (tmp_path / "env").rglob("site-packages")
    (own / "borrowed.pth").write_text(sysconfig.get_path("purelib"), encoding="utf-8")
    code = (
        "from PySide6.QtWidgets import QApplication;"
        "from wdsaro_gui.shell.window import MainWindow;"
        "from solver.api import example; a = QApplication([]); w = MainWindow();"
        "w.files.open_example('hill-town'); print(example('hill-town'))"
    )
    example = Path(output(python, "-c", code, cwd=tmp_path).strip())
    assert example.resolve().is_relative_to(own.resolve())
    assert "163.93 EUR" in output(scripts / "wdsaro", "solve", example, cwd=tmp_path)
    assert list(scripts.glob("wdsaro-gui*"))


@pytest.mark.slow
def test_the_manuals_example_runs(tmp_path, monkeypatch, capsys):
    text = (ROOT / "docs" / "commands.md").read_text(encoding="utf-8")
    monkeypatch.chdir(tmp_path)
    exec(re.search(r"```python\n(.*?)```", text, re.DOTALL)[1], {})
    assert capsys.readouterr().out.startswith("1928.65")
    assert all(f"`{name}" in text for name in api.__all__)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


def test_the_manual_lists_every_page_and_its_links_lead_somewhere():
    pages = list((ROOT / "docs").glob("*.md"))
    assert {page.stem for page in pages} == set(PAGES)
    for page in [*pages, ROOT / "README.md"]:
        for file, anchor in re.findall(r"\]\(([^)#:]*)#?([^):]*)\)", page.read_text("utf-8")):
            target = page.parent / file if file else page
            assert target.exists(), (page.name, file)
            assert not anchor or anchor in anchors(target), (page.name, file, anchor)


def test_nothing_at_run_time_is_under_the_gpl_alone_and_each_has_its_notice():
    text = notices()
    for each in runtime_distributions():
        assert f"{each.name} {each.version}" in text
        assert "GPL" not in licence_of(each) or "LGPL" in licence_of(each), each.name


@pytest.mark.skipif(not shutil.which("makensis"), reason="NSIS is not installed")
def test_the_windows_installer_compiles(tmp_path):
    (tmp_path / "app").mkdir()
    (tmp_path / "app" / "wdsaro-gui.exe").write_bytes(b"stand-in")
    defines = [
        "-DVERSION=1",
        f"-DSOURCE={tmp_path / 'app'}",
        f"-DOUTPUT={tmp_path / 'WDS-ARO-1.exe'}",
    ]
    output("makensis", "-WX", *defines, ROOT / "installer" / "windows.nsi", cwd=tmp_path)
    assert (tmp_path / "WDS-ARO-1.exe").read_bytes().startswith(b"MZ")
