# Cargo on a network: the one-leg search on each overloaded leg; then SCIP, if need be.
_target_: bookrm.solvers.loading.by_leg.ByLeg
gap: 1.0e-4
rounds: 40
node_limit: 100000  # of SCIP; 0 leaves it out
label_rounds: 4  # labels never go to SCIP
