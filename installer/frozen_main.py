"""The entry point of both frozen programs, which share one folder of libraries."""

import multiprocessing
import sys
from pathlib import Path

if __name__ == "__main__":
    multiprocessing.freeze_support()  # a worker process leaves from here
    if Path(sys.executable).stem.casefold() == "wdsaro":  # Windows keeps the case as it was typed
        from solver import cli

        sys.exit(cli.main())
    from wdsaro_gui import app

    sys.exit(app.main())
