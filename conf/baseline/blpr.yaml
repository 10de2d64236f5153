blpr:
  _target_: bookrm.baselines.blpr.Blpr
  rounding: fill  # or down, the published rule
  iterations: 2000
  node_limit: ${budget.nodes}
  periods: null  # when to solve again; null is half-way
  resolve_iterations: 200
  resolve_node_limit: ${budget.resolve_nodes}
