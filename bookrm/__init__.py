"""Booking control for freight: accept a request now, or keep the capacity for a better one.

The public names are imported on first use, so that the command line starts quickly.
"""

import importlib
from typing import Any

from bookrm import moved

__version__ = "0.1.0"

_PUBLIC = {
    "backtesting": ["Backtest", "backtest", "fit", "fit_response", "forecast", "train"],
    "experiment": ["Experiment", "Listener"],
    "core.bounds": ["Bound", "Hindsight", "OwnBounds"],
    "core.cancellations": ["Cancellations", "Fees"],
    "core.holdings": ["Holdings"],
    "controllers.fitting": ["fit_policy"],
    "logs.cancellations.settings": ["ShowUp"],
    "baselines.show_rate": ["ShowRate"],
    "core.routes": ["Allotments", "Routes"],
    "controllers.leg_dp": ["LegDp"],
    "problems.cargo_network.contracts": ["Allotment"],
    "problems.cargo_network.instances": ["CargoHub"],
    "problems.cargo_network.own": ["OwnCargoNetwork"],
    "problems.cargo_network.model": ["CargoNetwork"],
    "solvers.loading.by_leg": ["ByLeg"],
    "core.controller": ["Controller", "CostSource", "Training"],
    "core.cost_model": ["CostModel", "Labels", "Predictor"],
    "core.demand": ["Demand", "Resource"],
    "core.episodes": ["Episodes", "BookingOutcomes", "Manifests", "Terms"],
    "core.history": ["Forecast", "Forecaster", "History", "Seen"],
    "core.remaining_demand": ["BookingCurve", "Mix", "RemainingDemand"],
    "core.errors": ["BookrmError", "FileError", "SettingError"],
    "core.policy": ["Decisions", "Requests", "Policy"],
    "core.problem": ["Problem", "sample_episodes"],
    "core.simulator": ["simulate"],
    "core.solver": ["OperationalSolver", "Solution"],
    "problems.cargo.model": ["Cargo"],
    "problems.cargo.instances": ["RateBlock", "RatedCargo"],
    "problems.cargo.own": ["OwnCargo"],
    "problems.routing.own": ["OwnRouting"],
    "problems.road.model": ["Road"],
    "problems.road.own": ["OwnRoad"],
    "problems.road.day_plan": ["Replanning"],
    "problems.road.solver": ["PyVrpRoad"],
    "problems.road.baselines": ["DetourThreshold", "FcfsInsertion"],
    "controllers.choice_dp": ["ChoiceDp"],
    "baselines.cdlp": ["Cdlp", "CdlpDecomposition"],
    "baselines.fixed_offer": ["FixedPrice"],
    "problems.choice.model": ["ChoiceNetwork"],
    "responses.fitting": ["ResponseFit"],
    "responses.win_chance": ["WinChance"],
    "responses.choice": ["Choice", "Segment"],
    "core.market": ["Market"],
    "core.response": ["Response"],
    "controllers.route_dp": ["RouteDp"],
    "baselines.todays_detour": ["TodaysDetour"],
    "core.operating_plan": ["OperatingPlan"],
    "problems.seats.model": ["Network"],
    "problems.routing.model": ["Routing"],
    "solvers.loading.branch_and_bound": ["BranchAndBound"],
    "solvers.loading.scip": ["Scip"],
    "solvers.routing.pyvrp": ["PyVrp"],
    "solvers.routing.scip": ["ScipRouting"],
    "predictors.exact": ["Exact"],
    "predictors.labelling": ["Labelling"],
    "predictors.lightgbm": ["LightGbm"],
    "predictors.linear": ["Linear"],
    "predictors.random_forest": ["RandomForest"],
    "predictors.set_network": ["SetNetwork"],
    "predictors.svm": ["Svm"],
    "controllers.auto": ["AutoController"],
    "controllers.dp_exact": ["DpExact"],
    "controllers.dp_ml": ["DpMl"],
    "controllers.dqn": ["Dqn"],
    "core.given": ["Given"],
    "controllers.forecast_dp": ["ForecastDp"],
    "controllers.load_dp": ["LoadDp"],
    "controllers.value_net": ["ValueNet"],
    "controllers.mcts_random": ["MctsRandom"],
    "controllers.mcts_sarsa": ["MctsSarsa"],
    "controllers.rollout": ["Rollout"],
    "controllers.sarsa": ["Sarsa"],
    "controllers.sarsa_ensemble": ["SarsaEnsemble"],
    "baselines.adp": ["Adp"],
    "baselines.rlp": ["Rlp"],
    "baselines.blp": ["Blp"],
    "baselines.blpr": ["Blpr"],
    "baselines.dlp": ["Dlp"],
    "baselines.dpd": ["Dpd"],
    "baselines.fcfs": ["Fcfs"],
    "baselines.pick_up_lp": ["PickUpLp"],
    "baselines.random": ["Random"],
    "evaluation.bounds": ["Bounds"],
    "evaluation.result": ["Result"],
    "evaluation.sources": ["Journal", "Log", "Replay", "Simulated"],
    "storage.archive": ["load", "save"],
    "config.composition": ["load_problem"],
    "storage.saved_policy": ["load_policy"],
    "tables.export_format": ["ExportFormat"],
    "tables.reader": ["read_table", "table_of"],
    "logs.fitting": ["fit_log"],
    "logs.settings": ["FitSettings"],
    "forecasts.options": ["Auto", "PickUp", "Plain", "Seasonal"],
    "core.events": ["Events"],
    "logs.fit_interface": ["Draft", "LogFitter", "Option"],
    "storage.registry": ["register"],
    "desk.answers": ["Desk"],
    "desk.hurdles": ["Hurdles"],
    "report.outputs": ["write_outputs"],
}
_MODULE_OF = {name: module for module, names in _PUBLIC.items() for name in names}

moved.install()

# The old names stay in, for programs that import everything.
__all__ = sorted([*_MODULE_OF, *(old for old, new in moved.RENAMED.items() if new in _MODULE_OF)])  # noqa: PLE0605


def __getattr__(name: str) -> Any:
    name = moved.RENAMED.get(name, name)
    if name not in _MODULE_OF:
        raise AttributeError(f"module 'bookrm' has no attribute {name!r}")
    return getattr(importlib.import_module(f"bookrm.{_MODULE_OF[name]}"), name)


def __dir__() -> list[str]:
    return sorted(_MODULE_OF)
