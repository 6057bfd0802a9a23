"""Finds the column that a user names."""

import re
from collections import Counter
from collections.abc import Sequence

from solver.values import units
from solver.values.problems import refusal
from solver.values.text import fold, listed


def _has_word(text: str, word: str) -> bool:
    return bool(word and re.search(rf"(?<![\w³]){re.escape(word)}(?!\w)", text))


def find_column(names: Sequence[str], wanted: str) -> int:
    """By its header, its header without the unit, words or letters in it, or its number."""
    key, keys = fold(wanted), [fold(name) for name in names]
    words = re.findall(r"\w+", key)
    for matches in (
        (key == candidate for candidate in keys),
        (key in (fold(units.split_header(name)[0]), fold(name.split(":")[0])) for name in names),
        (_has_word(candidate, key) or key == str(n) for n, candidate in enumerate(keys, 1)),
        (key in candidate for candidate in keys),
        (
            len(words) > 1 and all(_has_word(candidate, word) for word in words)
            for candidate in keys
        ),
    ):
        fitting = [index for index, fits in enumerate(matches) if fits]
        if len(fitting) == 1:
            return fitting[0]
        if fitting:
            break
    cause = (
        f"{'Several columns fit' if fitting else 'No column fits'} '{wanted}'."
        if wanted
        else "It has several columns."
    )
    choices = [f"'{names[n]}'" for n in fitting or range(len(names))]
    raise refusal("The file", cause, f"Choose {listed(choices, 'or', 20)}.")


def distinct(names: Sequence[str]) -> list[str]:
    """A name that stands more than once gets its number."""
    counts = Counter(names)
    return [name if counts[name] == 1 else f"{name} #{n}" for n, name in enumerate(names, 1)]
