"""Builds dist/WDS-ARO, which needs no Python and no internet, and on Windows its installer."""

import os
import shutil
import subprocess
import sys

from installer.bootstrap import ROOT, say
from installer.notices import notices
from solver import __version__

HERE, BUILD, APP = ROOT / "installer", ROOT / "build", ROOT / "dist" / "WDS-ARO"


def _write_icon() -> None:
    from PySide6.QtGui import QImage, QPainter
    from PySide6.QtSvg import QSvgRenderer

    image = QImage(256, 256, QImage.Format.Format_ARGB32)
    image.fill(0)
    with QPainter(image) as painter:
        QSvgRenderer(str(ROOT / "resources" / "icons" / "app.svg")).render(painter)
    BUILD.mkdir(exist_ok=True)
    if not image.save(str(BUILD / "app.ico")):
        sys.exit("The icon could not be written.")


def main() -> None:
    _write_icon()
    command = [sys.executable, "-m", "PyInstaller", "--noconfirm", "--log-level", "WARN"]
    subprocess.run([*command, str(HERE / "wdsaro.spec")], cwd=ROOT, check=True)
    (APP / "THIRD-PARTY-NOTICES.txt").write_text(notices(), encoding="utf-8")
    if sys.platform == "linux":
        shutil.copy(ROOT / "resources" / "icons" / "app.svg", APP / "wdsaro.svg")
        for name in ("wdsaro.desktop", "add-to-menu.sh"):
            shutil.copy(HERE / name, APP)
    size = sum(file.lstat().st_size for file in APP.rglob("*")) / 1e6
    say(f"Built {APP} ({size:.0f} MB).")
    if os.name == "nt":
        if makensis := shutil.which("makensis"):
            subprocess.run([makensis, f"-DVERSION={__version__}", HERE / "windows.nsi"], check=True)
        else:
            say("For the installer, install NSIS, put makensis on the PATH and run this again.")


if __name__ == "__main__":
    main()
