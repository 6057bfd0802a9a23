"""Times a function in a process of its own, so that the peak memory is its own too."""

import multiprocessing
import os
import platform
import threading
from concurrent.futures import ProcessPoolExecutor

import psutil


def _watched(function, arguments):
    process, done = psutil.Process(), threading.Event()
    peak = [process.memory_info().rss]

    def watch():
        while not done.wait(0.02):
            peak[0] = max(peak[0], process.memory_info().rss)

    threading.Thread(target=watch, daemon=True).start()
    result = function(*arguments)
    done.set()
    return result, peak[0] / 1e6


def measured(function, *arguments):
    """The function's result, and the peak resident memory in MB."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_watched, function, arguments).result()


def print_machine():
    print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}\n")
