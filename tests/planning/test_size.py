import pytest

from solver.case.build import build_case
from solver.planning import planner
from solver.planning.program.formulation import Formulation
from solver.values.problems import InputError
from tests.support.cases import network, pump, tank


def separate_tanks(count, zones, steps, **settings):
    names = [f"T{n}" for n in range(count)]
    draft = network(
        {name: [10] * steps for name in names[:zones]},
        [1] * steps,
        [tank(name, initial=500) for name in names],
        pumps=[pump(f"P{name}", to=name) for name in names],
        step=15,
        **{"method": "adjustable", **settings},
    )
    return build_case(draft)


@pytest.mark.parametrize(
    ("case", "advice"),
    [
        ((60, 60, 96), "Use fewer or longer steps, or merge small zones"),
        ((40, 5, 96), "choose the static method"),
    ],
)
def test_a_case_too_large_is_refused_with_advice_before_it_is_built(monkeypatch, case, advice):
    monkeypatch.setattr(Formulation, "__init__", lambda *_, **__: pytest.fail("It was built."))
    with pytest.raises(InputError, match=f"times the largest.*{advice}"):
        planner.find_rule(separate_tanks(*case))


@pytest.mark.slow
def test_the_advice_to_plan_statically_holds():
    rule = planner.find_rule(separate_tanks(40, 5, 96, method="static"))
    assert rule.cost > 5 * 10 * 24


def test_a_box_is_held_to_the_smaller_limit_of_its_engine():
    with pytest.raises(InputError, match="The ellipsoid with the expected cost allows"):
        planner.find_rule(separate_tanks(10, 5, 96, uncertainty_set="box"))
