"""The shape of the source tree. Its layers are import-linter's job."""

import pkgutil
from graphlib import TopologicalSorter

import grimp

from solver.planning import limits


def test_no_modules_import_each_other_in_a_circle():
    graph = grimp.build_graph("solver", "wdsaro_gui", cache_dir=None)
    imports = {name: graph.find_modules_directly_imported_by(name) for name in graph.modules}
    order = list(TopologicalSorter(imports).static_order())  # raises, naming the circle
    assert order.index("wdsaro_gui.shell.menus") < order.index("wdsaro_gui.shell.window")


def test_every_module_of_limits_is_a_family_that_is_used():
    modules = {each.name for each in pkgutil.iter_modules(limits.__path__)} - {"family"}
    assert {family.__name__.rpartition(".")[2] for family in limits.FAMILIES} == modules
