"""`wdsaro-gui [FILE]`. Worker processes import this module too, so Qt is imported late."""

import argparse
import multiprocessing
import sys
from pathlib import Path


def main() -> int:
    multiprocessing.freeze_support()
    parser = argparse.ArgumentParser(prog="wdsaro-gui", description="Opens the WDS-ARO window.")
    parser.add_argument("file", nargs="?", type=Path, help="a case workbook or .wdsaro file")
    file = parser.parse_args().file

    from PySide6.QtWidgets import QApplication

    from wdsaro_gui.shell.faults import watch_for_faults
    from wdsaro_gui.shell.window import MainWindow

    application = QApplication(sys.argv[:1])
    application.setApplicationName("WDS-ARO")
    application.setDesktopFileName("wdsaro")
    window = MainWindow()
    watch_for_faults(window.banner)
    window.restore_layout()
    window.show()
    window.begin(file)
    try:
        return application.exec()
    finally:
        window.jobs.shut_down()
