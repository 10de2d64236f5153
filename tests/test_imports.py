"""No modules import each other in a circle, even late or for type annotations alone."""

from graphlib import CycleError, TopologicalSorter

import grimp
import pytest


def test_no_modules_form_a_circle():
    graph = grimp.build_graph("bookrm", cache_dir=None)
    imports = {module: graph.find_modules_directly_imported_by(module) for module in graph.modules}
    assert "bookrm.tables.raw_table" in imports["bookrm.tables.table"]
    try:
        TopologicalSorter(imports).prepare()
    except CycleError as error:
        pytest.fail(" imports ".join(reversed(error.args[1])))
