"""Reading within a size limit, and writing so that a failure leaves the old file whole."""

import errno
import os
import shutil
import time
import uuid
from pathlib import Path

from solver.values.problems import InputError, refusal

MEGABYTE = 1_000_000


def too_big(path: Path | str, what: str) -> InputError:
    remedy = "Remove the sheets, rows or columns that are not needed, and try again."
    return refusal(Path(path).name, f"The file is too large: {what}.", remedy)


def read_bytes(path: Path, most: int) -> bytes:
    try:
        if path.is_dir():
            raise refusal(path, "This is a folder.", "Choose a file in it.")
        if path.stat().st_size > most:
            raise too_big(path, f"the limit is {most // MEGABYTE} MB")
        return path.read_bytes()
    except FileNotFoundError as error:
        raise refusal(path, "There is no such file.", "Check its name and folder.") from error
    except OSError as error:
        remedy = "Close it in other programs, and check that you may read it."
        raise refusal(path, f"The file cannot be read ({error.strerror}).", remedy) from error


def _write_failure(path: Path, error: OSError) -> InputError:
    if error.errno == errno.ENOSPC:
        cause, remedy = "The disk is full.", "Free some space, or save to another disk."
    elif isinstance(error, FileNotFoundError | NotADirectoryError):
        cause, remedy = "The folder does not exist.", "Choose another folder."
    elif isinstance(error, PermissionError) or error.errno == errno.EROFS:
        cause = "The file is open in another program, or it or its folder is read-only."
        remedy = "Close it in Excel, or save under another name or in another folder."
    else:
        cause, remedy = f"It cannot be written ({error.strerror}).", "Choose another place."
    return refusal(path, f"Not saved. {cause}", remedy)


def _swap(temporary: Path, target: Path, seconds: float) -> None:
    """Windows refuses while any reader has the target open, which is mostly for a moment."""
    deadline = time.monotonic() + seconds
    while True:
        try:
            temporary.replace(target)
            return
        except PermissionError:
            if time.monotonic() >= deadline:
                raise
            time.sleep(0.05)


def write_bytes(path: Path, data: bytes, durable: bool = True, patience: float = 1.0) -> None:
    """Write beside the file, then swap: at any moment the path holds the old or the new.

    What is `durable` outlasts a power cut. The swap is tried for `patience` seconds.
    """
    target = Path(os.path.realpath(path))
    temporary = target.with_name(f".{uuid.uuid4().hex[:12]}.tmp")
    try:
        if target.exists() and not target.is_file() and not target.is_dir():
            target.write_bytes(data)  # a pipe or a device, which must not be replaced
            return
        if target.exists() and not os.access(target, os.W_OK):
            raise PermissionError(errno.EACCES, os.strerror(errno.EACCES))
        try:
            with temporary.open("xb") as file:
                file.write(data)
                file.flush()
                if durable:
                    os.fsync(file.fileno())
            if target.is_file():
                shutil.copymode(target, temporary)
            _swap(temporary, target, patience)
        finally:
            temporary.unlink(missing_ok=True)
    except OSError as error:
        raise _write_failure(path, error) from error


def refuse_overwrite(output: Path | None, *inputs: Path) -> None:
    if output and output.exists() and any(p.exists() and output.samefile(p) for p in inputs):
        raise refusal(output, "This would overwrite a file being read.", "Choose another name.")
