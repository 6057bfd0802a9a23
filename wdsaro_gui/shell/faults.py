"""What happens to an error that nothing else handles."""

import sys
import traceback
from types import TracebackType

from solver.files.log import start_log
from wdsaro_gui.jobs.worker import UnexpectedError
from wdsaro_gui.widgets.banner import Banner


def watch_for_faults(banner: Banner) -> None:
    """From now on the window outlives a fault, and shows it with a way to copy the details."""

    def show(kind: type[BaseException], error: BaseException, trace: TracebackType | None) -> None:
        banner.fail(UnexpectedError("".join(traceback.format_exception(kind, error, trace))))

    sys.excepthook = show
    if fault := start_log():
        banner.say("warning", fault)
