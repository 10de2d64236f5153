"""Orders with an address and a time window, which a real fleet serves."""

#: The word under which each class is saved. A word never changes; its place may.
STORED = {
    "road": "model:Road",
    "road.own": "own:OwnRoad",
    "road.travel": "travel:Travel",
    "road.fleet": "fleet:Fleet",
    "road.vehicle_type": "instances:VehicleType",
    "road.route": "route:Route",
    "road.plan": "day_plan:DayPlan",
    "road.replanning": "day_plan:Replanning",
    "road.deliveries": "deliveries:Deliveries",
    "road.pyvrp": "solver:PyVrpRoad",
    "road.serving_cost": "serving_cost:ServingCost",
    "road.load_problem": "load_model:LoadProblem",
    "road.load_model": "load_model:RoadLoads",
    "road.fcfs_insertion": "baselines:FcfsInsertion",
    "road.fcfs_insertion.policy": "baselines:InsertionPolicy",
    "road.threshold": "baselines:DetourThreshold",
    "road.threshold.policy": "baselines:ThresholdPolicy",
}
