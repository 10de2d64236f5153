blp:
  _target_: bookrm.baselines.blp.Blp
  rounding: fill  # or down, the published rule
  iterations: 2000
  node_limit: ${budget.nodes}
