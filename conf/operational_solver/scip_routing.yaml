# Routing: an exact MILP, for small cases.
_target_: bookrm.solvers.routing.scip.ScipRouting
node_limit: 20000
