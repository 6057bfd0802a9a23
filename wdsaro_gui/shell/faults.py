"""The log file, and what happens to an error that nothing else handles."""

import logging
import sys
import traceback
from types import TracebackType

from concurrent_log_handler import ConcurrentRotatingFileHandler

from solver import __version__
from solver.files.folders import data_folder
from wdsaro_gui.jobs.worker import UnexpectedError
from wdsaro_gui.widgets.banner import Banner

log = logging.getLogger("wdsaro")


def watch_for_faults(banner: Banner) -> None:
    """From now on the window outlives a fault, and shows it with a way to copy the details."""

    def show(kind: type[BaseException], error: BaseException, trace: TracebackType | None) -> None:
        banner.fail(UnexpectedError("".join(traceback.format_exception(kind, error, trace))))

    sys.excepthook = show
    try:
        data_folder().mkdir(parents=True, exist_ok=True)
        path = data_folder() / "wdsaro.log"
        path.touch()
        # Windows cannot rename a file that a second copy of the app keeps open.
        handler = ConcurrentRotatingFileHandler(path, "a", 1_000_000, 3, "utf-8")
    except OSError as error:
        banner.say("warning", f"The log cannot be written in {data_folder()}: {error.strerror}.")
        return
    handler.setFormatter(logging.Formatter("%(asctime)s %(levelname)s %(message)s"))
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    log.info("WDS-ARO %s started", __version__)
