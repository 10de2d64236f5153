"""Pick-ups that vehicles collect from one depot."""

#: The word under which each class is saved. A word never changes; its place may.
STORED = {
    "routing": "model:Routing",
    "routing.location_group": "instances:LocationGroup",
    "routing.own": "own:OwnRouting",
    "routing.map": "maps:Map",
    "routing.plan": "route_plan:RoutePlan",
    "routing.planner": "route_plan:Planner",
}
