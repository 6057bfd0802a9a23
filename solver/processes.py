"""Keeps helper processes from outliving the one that started them."""

import multiprocessing
import os
import signal
import threading


def end_with_parent() -> None:
    """Call in a child process. It then ends as soon as its parent does, however that happens."""
    parent = multiprocessing.parent_process()
    if parent is None:
        return
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl+C is the parent's to handle

    def watch() -> None:
        parent.join()
        os._exit(0)

    threading.Thread(target=watch, daemon=True).start()
