"""CSV and other delimited text: its encoding and its separator."""

import codecs
import csv
import io
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import islice

from solver.files.sheets.grid import Sheet
from solver.values.code_pages import code_page
from solver.values.problems import refusal

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SEPARATORS = "\t;|,"
_SAMPLE = 200_000  # bytes


def decode(name: str, data: bytes, names: Sequence[str] = ()) -> tuple[str, list[str]]:
    """The text, and a note if its encoding had to be guessed."""
    sample = data[:_SAMPLE]
    encoding = next((marked for mark, marked in _MARKS if data.startswith(mark)), "utf-8")
    if encoding == "utf-8" and sample.count(0) > len(sample) / 4:
        encoding = "utf-16-le" if sample[1::2].count(0) > sample[::2].count(0) else "utf-16-be"
    notes = []
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        encoding = code_page(sample, names)
        text = data.decode(encoding, "replace")
        notes = [f"The file is not UTF-8 and was read as {encoding}; check names with accents."]
    text = text.rstrip("\x00\x1a").replace("\ufeff", "")
    if "\x00" in text:
        raise refusal(name, "This is neither text nor a workbook.", "Save it as CSV or .xlsx.")
    return text, notes


def lines_of(text: str) -> Iterator[str]:
    """The text's lines, split in pieces: one buffer for all would take four times its memory."""
    start = 0
    while start < len(text):
        end = text.find("\n", start + 1_000_000) + 1 or len(text)
        yield from io.StringIO(text[start:end], newline=None)
        start = end


def _split(text: str, separator: str) -> Iterator[list[str]]:
    return csv.reader(lines_of(text), delimiter=separator, skipinitialspace=True)


def _separator(text: str) -> str:
    """The one that splits the most lines, with a header among them, into equal fields."""

    unquoted = re.sub(r'"[^"\r\n]*"', "x", text[:60_000])

    def agreement(separator: str) -> int:
        widths = Counter(len(row) for row in islice(_split(unquoted, separator), 200))
        return max((lines for width, lines in widths.items() if width > 1), default=0)

    best = max(map(agreement, _SEPARATORS))
    return next(candidate for candidate in _SEPARATORS if agreement(candidate) >= 0.8 * best)


def delimited_rows(name: str, text: str) -> tuple[Iterator[list[str]], str]:
    """The rows, and their separator."""
    stated = re.match(r'"?sep=(.)"?[^\S\r\n]*(?=[\r\n])', text, re.IGNORECASE)
    body = text[stated.end() :] if stated else text
    remedy = "Look for a quotation mark that is never closed."
    try:
        separator = stated[1] if stated else _separator(body)
    except csv.Error as error:
        raise refusal(name, "The text cannot be split into cells.", remedy) from error

    def rows() -> Iterator[list[str]]:
        try:
            yield from _split(body, separator)
        except csv.Error as error:
            raise refusal(name, "The text cannot be split into cells.", remedy) from error

    return rows(), separator


def proven_decimal(text: str, separator: str) -> str | None:
    """Where commas separate and no number is quoted with one inside, the mark is a point."""
    return "." if separator == "," and not re.search(r'"[ \d.+-]*\d,\d[\d.,]* *"', text) else None


def read_delimited(name: str, data: bytes, most_rows: int, names: Sequence[str] = ()) -> Sheet:
    text, notes = decode(name, data, names)
    rows, separator = delimited_rows(name, text)
    sheet = Sheet.of(name, enumerate(rows), most_rows)
    sheet.decimal = proven_decimal(text, separator)
    sheet.delimited, sheet.notes = True, notes
    return sheet
