# Routing: PyVRP's local search, and an exact DP for a few lots.
_target_: bookrm.solvers.routing.pyvrp.PyVrp
iterations: 1000  # for final scoring
label_iterations: 150
exact_up_to: 16  # lots
