"""Which rows of a time series are sound, by a column of quality flags."""

import numpy as np
import pandas as pd

from solver.values.arrays import Mask
from solver.values.cells import as_text
from solver.values.problems import Caution
from solver.values.quality import verdicts_on
from solver.values.text import fold, listed


def sound_rows(header: str, column: "pd.Series[str]") -> tuple[Mask, list[str]]:
    """If no flag is known to be good, the commonest that is not known is taken to be."""
    cells, written = pd.factorize(column.fillna(""))
    same, flags = pd.factorize(np.array([fold(as_text(flag)) for flag in written]))
    codes = same[cells]
    verdicts, counts = verdicts_on(header, flags.tolist()), np.bincount(codes)
    unknown = [n for n, verdict in enumerate(verdicts) if verdict is None]
    good = [n for n, verdict in enumerate(verdicts) if verdict]
    guessed = [] if good or not unknown else [max(unknown, key=lambda n: counts[n])]
    good += guessed + [n for n in unknown if not flags[n]]  # no flag, no fault
    doubts = [
        f"'{flags[n]}' was taken as {'good' if n in good else 'bad'}" for n in unknown if flags[n]
    ]
    remedy = "If that is wrong, mend the flags or have the column ignored (--role)."
    notes: list[str] = [Caution(f"In {header}, {listed(doubts)}. {remedy}")] if doubts else []
    return np.isin(codes, good), notes
