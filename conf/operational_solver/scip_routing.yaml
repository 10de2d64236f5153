# Routing: an exact MILP, for small cases.
_target_: bookrm.solvers.scip_routing.ScipRouting
node_limit: 20000
