"""The log file, which the window and `wdsaro run` share."""

import logging

from concurrent_log_handler import ConcurrentRotatingFileHandler

from solver import __version__
from solver.files.folders import data_folder

log = logging.getLogger("wdsaro")


def start_log() -> str:
    """Returns why it cannot be written, or ''."""
    try:
        data_folder().mkdir(parents=True, exist_ok=True)
        path = data_folder() / "wdsaro.log"
        path.touch()
        # Windows cannot rename a file that a second copy of the app keeps open.
        handler = ConcurrentRotatingFileHandler(path, "a", 1_000_000, 3, "utf-8")
    except OSError as error:
        return f"The log cannot be written in {data_folder()}: {error.strerror}."
    handler.setFormatter(logging.Formatter("%(asctime)s %(levelname)s %(message)s"))
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    log.info("WDS-ARO %s started", __version__)
    return ""
