"""The saved document, a .wdsaro file."""

from pathlib import Path

from solver.case.draft import Draft
from solver.case.storage import to_json
from solver.files.disk import write_bytes

SUFFIX = ".wdsaro"


def is_document(path: Path, data: bytes) -> bool:
    return path.suffix.lower() == SUFFIX or data.lstrip(b"\xef\xbb\xbf \r\n").startswith(b"{")


def save_document(draft: Draft, path: Path) -> None:
    write_bytes(path, to_json(draft))
