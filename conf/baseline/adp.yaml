adp:
  _target_: bookrm.baselines.adp.Adp
  solves: ${budget.solves}  # at even intervals, the first at the start
