dpd:
  _target_: bookrm.baselines.dpd.Dpd
  points: 1000
