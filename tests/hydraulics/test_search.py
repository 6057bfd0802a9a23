"""The search's cures, repairs and last passes."""

import numpy as np
import pytest

from solver.hydraulics.replaying import prove
from solver.hydraulics.search.proving import proven_rule, search_of
from solver.hydraulics.search.trust_region import Schedule, TrustRegion
from tests.support.epanet import case_of, run_file, village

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


def test_a_repair_that_moves_nothing_is_tried_again_at_a_lower_price():
    with search_of(case_of(village())) as search:
        dry = search.start(search.case, np.zeros((24, 1)))
    region = TrustRegion(dry, Schedule((), 3))
    prices = []
    for _ in range(3):
        prices.append(region.around(dry, needs_repair=False).moving)
        region.move_on(dry, dry)
    assert not dry.is_proven and prices[0] > 1 > prices[1] > prices[2] > 0


def test_a_thorough_search_spends_the_room_for_rounding_and_keeps_the_limits_in_epanet():
    with search_of(case_of(village(("5 15 0", "5 9 0")))) as search:
        quick, thorough = (search.deterministic(is_thorough) for is_thorough in (False, True))
        rule = search.stored(thorough)
    assert thorough.is_proven and thorough.proof.cost < quick.proof.cost
    _, (lowest,), cost = run_file(prove(rule).model, ["Tower"])
    assert lowest >= rule.case.tanks[0].minimum - 0.1
    assert cost == pytest.approx(thorough.proof.cost, rel=0.005)
