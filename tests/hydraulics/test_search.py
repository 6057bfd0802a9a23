"""The search's cure for a pressure that the levels cannot hold."""

import numpy as np
import pytest

from solver.hydraulics.search.proving import proven_rule, search_of
from tests.support.epanet import case_of, village

pytestmark = pytest.mark.slow
# In the dearest hours a works draws from the rising main, which only the pump holds up to 28 m.
WORKS = village(
    JUNCTIONS=["Works 20 50 Shift"],
    PIPES=["Spur Header Works 10 400 125"],
    PATTERNS=["Shift " + " ".join(["0"] * 18 + ["1"] + ["0"] * 5)],
)


def test_a_pressure_that_only_a_pump_can_hold_gets_that_pump_as_its_cure():
    case = case_of(WORKS, **{"Pressure floor": 28})
    full = case.links[0].flow.max()
    at_night = np.where((np.arange(24) < 5) | (np.arange(24) > 20), full, 0.0)[:, None]
    with search_of(case) as search:
        start = search.start(search.case, at_night)
    assert start.responses.cures == [(18, 0, 0, full)] and not start.proof.passed
    rule = proven_rule(case)
    assert not rule.cautions and rule.base[18, 0] == pytest.approx(rule.case.links[0].flow.max())
