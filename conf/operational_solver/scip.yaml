# Cargo: the thesis's MILP.
_target_: bookrm.solvers.loading.scip.Scip
gap: 1.0e-4
node_limit: 1000000
