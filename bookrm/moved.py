"""The one table of old names: released modules and names keep working, wherever their code is now.

Imports, ``_target_`` strings and files of format 1 all resolve through it.
"""

import importlib
import importlib.util
import sys
from collections.abc import Sequence
from functools import partial
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from types import ModuleType
from typing import Any

#: Folders that moved as a whole.
FOLDERS = {
    "dp": "planning",
    "logs.forecast": "forecasts",
    "problems.cargo.network": "problems.cargo_network",
    "problems.network": "problems.seats",
}

#: For each released module, those that hold its names now. One with none was a package.
MOVED: dict[str, tuple[str, ...]] = {
    "baselines.route_plan": ("problems.routing.route_plan",),
    "cli.assemble": ("cli.assemble", "assembly", "config.keywords"),
    "config.building": ("config.building", "config.composition"),
    "controllers.action_values": ("controllers.learning.action_values",),
    "controllers.anchor": ("controllers.planners",),
    "controllers.bellman": ("planning.bellman",),
    "controllers.decomposition": ("planning.resource_values", "planning.lagrangian"),
    "controllers.experience": ("controllers.learning.experience",),
    "controllers.given": ("core.given",),
    "controllers.grid": ("planning.grid", "planning.induction"),
    "controllers.learning": ("controllers.learning.training",),
    "controllers.learning.anchor": ("controllers.planners",),
    "controllers.load_cost": ("planning.load_cost",),
    "controllers.lookahead": ("controllers.search.lookahead",),
    "controllers.neural_values": ("controllers.learning.neural_values",),
    "controllers.overbooking": (
        *("controllers.fitting", "controllers.overbooking.hedging"),
        "controllers.overbooking.kept",
    ),
    "controllers.state_space": ("planning.state_space",),
    "controllers.state_values": ("planning.state_values",),
    "controllers.tree": ("controllers.search.tree",),
    "core.ledger": ("core.book",),
    "core.outlook": ("core.remaining_demand",),
    "core.records": ("core.reading",),
    "desk": ("desk.answers",),
    "desk.book": ("desk.quotes",),
    "dp.decomposition": ("planning.resource_values", "planning.lagrangian"),
    "dp.departure_plan": ("planning.departure_plan", "planning.induction"),
    "dp.end_cost": ("planning.terminal_cost", "planning.overflow_fitting"),
    "dp.grid": ("planning.grid", "planning.induction"),
    "dp.leg_end": ("planning.overflow_fitting",),
    "dp.luck": ("planning.arrival_noise",),
    "dp.net_revenues": ("planning.decomposition",),
    "evaluation.bounds.cargo": ("problems.cargo.bounds",),
    "evaluation.bounds.records": ("core.bounds",),
    "evaluation.bounds.routing": ("problems.routing.bounds", "problems.routing.model"),
    "files": (),
    "files.archive": ("storage.archive",),
    "files.atomic": ("storage.atomic",),
    "files.booking_log": ("logs.booking_log", "logs.times"),
    "files.cache": ("storage.cache",),
    "files.config": ("config.building", "config.composition", "core.errors"),
    "files.dates": ("tables.dates",),
    "files.maps": ("problems.routing.maps",),
    "files.network_file": ("problems.seats.instance_file",),
    "files.numbers": ("tables.numbers",),
    "files.replay": ("logs.replay",),
    "files.saved_policy": ("storage.saved_policy",),
    "files.spreadsheet": ("tables.writer",),
    "files.table": ("tables.table", "tables.export_format", "tables.column", "tables.names"),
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
    "logs.booking_log": ("logs.booking_log", "logs.times", "logs.timetable"),
    "logs.cancellations.columns": ("logs.outcomes",),
    "logs.cancellations.files": ("logs.cancellations.chance_tables", "logs.cancellations.fitting"),
    "logs.exports.completion": ("logs.exports.cleaning", "logs.exports.rates"),
    "logs.exports.reading": ("logs.exports.remembering",),
    "logs.exports.rows": ("logs.exports.selection",),
    "logs.fitter": ("logs.fit_interface",),
    "networks": ("perceptrons",),
    "problems.cargo": ("problems.cargo.model",),
    "problems.cargo.network.reading": ("problems.cargo_network.route_names",),
    "problems.cargo_instances": ("problems.cargo.instances",),
    "problems.gaussian": ("problems.cargo.gaussian",),
    "problems.network": ("problems.seats.model", "problems.seats.instances"),
    "problems.own_cargo": ("problems.cargo.own",),
    "problems.own_demand": ("logs.demand_table",),
    "problems.own_routing": ("problems.routing.own",),
    "problems.route_estimates": ("problems.routing.route_estimates",),
    "problems.routing": ("problems.routing.model",),
    "problems.routing_instances": ("problems.routing.instances",),
    "problems.statistics": ("problems.summaries",),
    "report.frames": ("report.frames", "report.forecasts"),
    "report.records": ("report.frames", "report.forecasts"),
    "report.text_tables": ("report.text_tables", "report.forecasts"),
    "report.tables": ("report.text_tables", "report.cells", "report.forecasts"),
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
    "tables.columns": ("tables.collecting",),
    "tables.containers": ("tables.parts",),
    "tables.faults": ("tables.messages",),
    "tables.measures": ("tables.conversion",),
    "tables.spelling": ("tables.export_format",),
    "tables.workbook": ("tables.workbooks.xlsx",),
    "tables.xml_parts": ("tables.workbooks.xml_parts",),
    "tracking.stages": ("tracking.listener",),
}

#: Classes and functions that have another name now, in whichever module they are looked up.
RENAMED = {
    "Attrition": "CancellationCurve",
    "Book": "OpenDeparture",
    "Booking": "Entry",
    "EndCost": "TerminalCost",
    "Endings": "PastOutcomes",
    "Fates": "BookingOutcomes",
    "Ledger": "Book",
    "LegOutlooks": "RemainingByLeg",
    "Offers": "Requests",
    "Outlook": "RemainingDemand",
    "Prospects": "ShowUpRates",
    "Request": "Entry",
    "RowFates": "PastOutcomes",
    "Spelling": "ExportFormat",
    "Stretch": "BookingInterval",
    "TurnedAway": "CensoredDemand",
    "add_spelling": "add_export_format",
    "as_gamble": "added_load",
    "fit_anchor": "fit_planned_values",
    "carried_prices": "imputed_prices",
    "fit_guide": "fit_control_variate",
    "fit_leg_ends": "fit_leg_terminal_costs",
    "loosely": "loose_key",
    "outlooks_of": "remaining_demands",
    "read_fates": "read_outcomes",
    "request_luck": "arrival_noise",
    "share_interval": "censored_share_interval",
    "shown_load": "risk_of",
    "spelling_of": "export_format_of",
    "steadied": "controlled_profits",
    "stretches_of": "intervals_of",
    "telling": "decimal_example",
    "tells_fates": "tells_outcomes",
    "turned_away": "censored_demand",
    "usual_luck": "mean_arrival_noise",
    "with_fates": "with_outcomes",
}


def homes(module: str) -> list[str]:
    """The modules that hold the names which the released ``module`` had."""
    path = module.removeprefix("bookrm.")
    if path in MOVED:
        return [f"bookrm.{home}" for home in MOVED[path]]
    folder = next((old for old in FOLDERS if f"{path}.".startswith(f"{old}.")), None)
    return [f"bookrm.{FOLDERS[folder]}{path.removeprefix(folder)}" if folder else module]


def _look_up(module: str, name: str) -> Any:
    """The ``__getattr__`` of each of our modules, which Python calls for a name that it lacks."""
    # Python asks a package for a submodule before importing it, and must not set off ours.
    if not name.startswith("__") and not _is_submodule(module, name):
        for home in map(importlib.import_module, homes(module)):
            for each in filter(vars(home).__contains__, (name, RENAMED.get(name, name))):
                return getattr(home, each)
    raise AttributeError(f"module {module!r} has no attribute {name!r}")


def _is_submodule(module: str, name: str) -> bool:
    is_package = "__path__" in vars(sys.modules[module])
    return is_package and importlib.util.find_spec(f"{module}.{name}") is not None


class _CurrentModule(SourceFileLoader):
    """Loads one of today's modules, and lets it answer to the names that it used to have."""

    def exec_module(self, module: ModuleType) -> None:
        super().exec_module(module)
        vars(module).setdefault("__getattr__", partial(_look_up, module.__name__))


class _OldModule:
    """Stands in for a module that is gone, with the names of its homes."""

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        for home in reversed(homes(module.__name__)):
            names = vars(importlib.import_module(home)).items()
            vars(module).update({name: item for name, item in names if not name.startswith("__")})
        vars(module)["__getattr__"] = partial(_look_up, module.__name__)


class _Finder:
    """Stands first among Python's finders, for the modules of bookrm alone."""

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: object = None
    ) -> ModuleSpec | None:
        package, _, rest = name.partition(".")
        if package != "bookrm" or not rest:
            return None
        # What an upgrade leaves of an old folder, such as its bytecode, has no origin.
        if (spec := PathFinder.find_spec(name, path)) and spec.origin:
            if type(spec.loader) is SourceFileLoader:
                spec.loader = _CurrentModule(name, spec.origin)
            return spec
        found = homes(name)
        if found == [name] or not (rest in MOVED or importlib.util.find_spec(found[0])):
            return None
        loader: Any = _OldModule()
        return ModuleSpec(name, loader, is_package=rest in FOLDERS or not found)


def install() -> None:
    """Let the old paths be imported, and the old names be found."""
    sys.meta_path.insert(0, _Finder())
