"""The one table of old names: released module paths keep working, wherever their code is now.

Imports, ``_target_`` strings and files of format 1 all resolve through it.
"""

import importlib
import importlib.util
import sys
from collections.abc import Callable
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

#: For each released module, those that hold its names now. One with none was a package.
MOVED: dict[str, tuple[str, ...]] = {
    "baselines.route_plan": ("problems.routing.route_plan",),
    "controllers.action_values": ("controllers.learning.action_values",),
    "controllers.anchor": ("controllers.learning.anchor",),
    "controllers.bellman": ("dp.bellman",),
    "controllers.decomposition": ("dp.decomposition",),
    "controllers.experience": ("controllers.learning.experience",),
    "controllers.given": ("core.given",),
    "controllers.grid": ("dp.grid",),
    "controllers.learning": ("controllers.learning.training",),
    "controllers.load_cost": ("dp.load_cost",),
    "controllers.lookahead": ("controllers.search.lookahead",),
    "controllers.neural_values": ("controllers.learning.neural_values",),
    "controllers.state_space": ("dp.state_space",),
    "controllers.state_values": ("dp.state_values",),
    "controllers.tree": ("controllers.search.tree",),
    "core.records": ("core.reading",),
    "desk": ("desk.answers",),
    "evaluation.bounds.cargo": ("problems.cargo.bounds",),
    "evaluation.bounds.records": ("core.bounds",),
    "evaluation.bounds.routing": ("problems.routing.bounds",),
    "files": (),
    "files.archive": ("storage.archive",),
    "files.atomic": ("storage.atomic",),
    "files.booking_log": ("logs.booking_log", "logs.times"),
    "files.cache": ("storage.cache",),
    "files.config": ("config.building", "core.errors"),
    "files.dates": ("tables.dates",),
    "files.maps": ("problems.routing.maps",),
    "files.network_file": ("problems.network.instance_file",),
    "files.numbers": ("tables.numbers",),
    "files.replay": ("logs.replay",),
    "files.saved_policy": ("storage.saved_policy",),
    "files.spreadsheet": ("tables.writer",),
    "files.table": ("tables.table", "tables.spelling", "tables.column"),
    "files.tables": ("tables.reader", "tables.rows"),
    "files.text": ("tables.text",),
    "files.yaml_files": ("config.yaml_files",),
    "fitting": (),
    "fitting.cargo": ("problems.cargo.fitting",),
    "fitting.clusters": ("logs.clusters",),
    "fitting.fit": ("logs.fitting",),
    "fitting.horizon": ("logs.horizon",),
    "fitting.routing": ("problems.routing.fitting",),
    "fitting.settings": ("logs.settings",),
    "networks": ("perceptrons",),
    "problems.cargo": ("problems.cargo.model",),
    "problems.cargo_instances": ("problems.cargo.instances",),
    "problems.gaussian": ("problems.cargo.gaussian",),
    "problems.network": ("problems.network.model", "problems.network.instances"),
    "problems.own_cargo": ("problems.cargo.own",),
    "problems.own_demand": ("logs.demand_table",),
    "problems.own_routing": ("problems.routing.own",),
    "problems.route_estimates": ("problems.routing.route_estimates",),
    "problems.routing": ("problems.routing.model",),
    "problems.routing_instances": ("problems.routing.instances",),
    "problems.statistics": ("problems.summaries",),
    "report.records": ("report.frames",),
    "report.tables": ("report.text_tables", "report.cells"),
    "solvers.bin_packing": ("solvers.routing.bin_packing",),
    "solvers.branch_and_bound": ("solvers.loading.branch_and_bound",),
    "solvers.collection": ("solvers.routing.instance",),
    "solvers.flow_model": ("solvers.routing.flow_model",),
    "solvers.loading": ("solvers.loading.instance",),
    "solvers.pyvrp": ("solvers.routing.pyvrp",),
    "solvers.pyvrp_search": ("solvers.routing.pyvrp_search",),
    "solvers.scip": ("solvers.loading.scip",),
    "solvers.scip_routing": ("solvers.routing.scip",),
    "solvers.subset_dp": ("solvers.routing.subset_dp",),
    "tracking.stages": ("tracking.listener",),
}


def homes(module: str) -> list[str]:
    """The modules that hold the names which the released ``module`` had."""
    moved = MOVED.get(module.removeprefix("bookrm."))
    return [module] if moved is None else [f"bookrm.{home}" for home in moved]


def old_names(module: str) -> Callable[[str], Any]:
    """A ``__getattr__`` for an old ``module``, or for the package that has taken its path."""

    def look_up(name: str) -> Any:
        # Python asks a package for a submodule before importing it, and must not set off ours.
        if not name.startswith("__") and not _is_submodule(module, name):
            for home in map(importlib.import_module, homes(module)):
                if hasattr(home, name):
                    return getattr(home, name)
        raise AttributeError(f"module {module!r} has no attribute {name!r}")

    return look_up


def _is_submodule(module: str, name: str) -> bool:
    is_package = hasattr(sys.modules[module], "__path__")
    return is_package and importlib.util.find_spec(f"{module}.{name}") is not None


class _OldModules:
    """Stands last among Python's finders, so it is asked only for what no file provides."""

    def find_spec(self, name: str, path: object, target: object = None) -> ModuleSpec | None:
        package, _, rest = name.partition(".")
        if package != "bookrm" or rest not in MOVED:
            return None
        loader: Any = self
        return ModuleSpec(name, loader, is_package=not MOVED[rest])

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        for home in reversed(homes(module.__name__)):
            names = vars(importlib.import_module(home)).items()
            vars(module).update({name: item for name, item in names if not name.startswith("__")})


def install() -> None:
    """Let the old paths be imported."""
    sys.meta_path.append(_OldModules())
