# Road orders: PyVRP's local search, from the plan that the book held.
_target_: bookrm.problems.road.solver.PyVrpRoad
iterations: 2000  # for final scoring
label_iterations: 100
