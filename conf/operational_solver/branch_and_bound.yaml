# Cargo: a compiled search, which hands over to SCIP at the node limit.
_target_: bookrm.solvers.loading.branch_and_bound.BranchAndBound
gap: 1.0e-4
node_limit: 5000000
label_node_limit: 100000  # for labels of more than 100 shipments, with no hand-over
