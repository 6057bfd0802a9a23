"""The shape of the source tree. Its layers are import-linter's job."""

from graphlib import TopologicalSorter

import grimp


def test_no_modules_import_each_other_in_a_circle():
    graph = grimp.build_graph("solver", "wdsaro_gui", cache_dir=None)
    imports = {name: graph.find_modules_directly_imported_by(name) for name in graph.modules}
    order = list(TopologicalSorter(imports).static_order())  # raises, naming the circle
    assert order.index("wdsaro_gui.shell.menus") < order.index("wdsaro_gui.shell.window")
