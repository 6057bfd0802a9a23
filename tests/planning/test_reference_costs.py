import pytest

from solver.files.case.reader import read_draft
from tests.support import reference
from tests.support.cases import example_draft, example_plan, outside_file


def agrees(found, expected):
    return found is None if expected is None else found == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize(("settings", "expected"), reference.cells(reference.TABLE_3), ids=str)
@pytest.mark.slow
def test_table_3(settings, expected):
    assert agrees(reference.cost("pump-well", **settings), expected)


@pytest.mark.parametrize(("delay", "expected"), reference.DELAYS.items())
def test_late_readings_cost_what_figure_5_shows(delay, expected):
    assert agrees(reference.cost("pump-well", data_delay=delay), expected)


BOX = {"uncertainty_set": "box", "omega": 1}


@pytest.mark.parametrize("engine", ["auto", "clarabel"])
@pytest.mark.parametrize(
    ("name", "settings", "expected"),
    [
        ("pump-well", {"method": "deterministic"}, 1905.883),
        ("pump-well", {"objective": "worst-case"}, 1982.795),
        ("hill-town", {}, 163.933),
        ("hill-town", {"method": "static"}, 185.968),
        ("hill-town", {"method": "deterministic"}, 158.082),
        ("hill-town", {"objective": "worst-case"}, 183.235),
        ("hill-town", {"data_delay": 2}, 168.373),
        ("hill-town", BOX | {"demand_uncertainty": 3}, 159.473),
        ("hill-town", BOX, None),
        ("sopron", {"method": "deterministic"}, 6685.539),
    ],
    ids=str,
)
@pytest.mark.slow
def test_other_reference_costs(name, settings, expected, engine):
    assert agrees(reference.cost(name, engine, **settings), expected)


@pytest.mark.parametrize(
    ("settings", "expected"),
    [cell for cell in reference.cells(reference.SOPRON) if cell[0]["method"] == "static"],
    ids=str,
)
@pytest.mark.slow
def test_sopron_static(settings, expected):
    assert agrees(reference.cost("sopron", **settings), expected)


@pytest.mark.slow
def test_sopron_adjustable():
    assert agrees(example_plan("sopron").rule.cost, 6718.889)


@pytest.mark.slow
def test_a_cell_of_table_4_with_the_papers_own_factors():
    assert agrees(reference.table_4_cost(omega=2), 6768.9)


@pytest.mark.parametrize("name", ["pump-well", "sopron", "hill-town", "sopron-x2", "sopron-x4"])
def test_the_reference_workbooks_load_as_they_are(name):
    imported = read_draft(outside_file(f"cases/{name}.xlsx"))
    case, problems = imported.check()
    assert case is not None
    assert problems == []
    if "-x" not in name:
        assert imported.draft == example_draft(name)
