rlp:
  _target_: bookrm.baselines.rlp.Rlp
  solves: ${budget.solves}  # at even intervals, the first at the start
  samples: 50  # of the demand, for each solve
