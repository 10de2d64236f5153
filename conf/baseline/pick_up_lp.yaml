pick_up_lp:
  _target_: bookrm.baselines.pick_up_lp.PickUpLp
  refit_days: ${oc.select:forecast.refit_days,7}  # of its own pick-up forecast, in a backtest
