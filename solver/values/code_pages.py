"""The encoding of text that is not UTF-8."""

import re
from collections.abc import Sequence

import charset_normalizer

_CODE_PAGES = [f"cp{n}" for n in (1252, 1250, 1251, 1253, 1254, 1255, 1256, 1257, 850, 932, 949)]
_CODE_PAGES += ["gb18030", "big5", "mac_roman"]


def code_page(sample: bytes, names: Sequence[str]) -> str:
    """The code page that spells the most of the names expected in the file."""
    wanted = [name for name in (*names, "m³", "m²") if not name.isascii()]
    scores = {p: sum(n in sample.decode(p, "replace") for n in wanted) for p in _CODE_PAGES}
    best = [page for page in _CODE_PAGES if scores[page] == max(scores.values())]
    if re.search(rb"[\x80-\xff]{3}", sample):  # a script other than Latin with accents
        guess = charset_normalizer.from_bytes(sample, cp_isolation=best).best()
        return guess.encoding if guess else best[0]
    return best[0]
