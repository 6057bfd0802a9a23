"""From an EPANET model to a case that is ready to operate."""

from typing import NamedTuple

from solver.case.draft import Draft


class Imported(NamedTuple):
    draft: Draft
    notes: list[str]  # what was assumed or left out; the model's faults come first
    model_faults: list[str]
