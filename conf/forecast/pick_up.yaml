# Classical pick-up: the mean of the last eight like departures, in each booking interval.
_target_: bookrm.forecasts.options.PickUp
stretches: 8  # booking intervals
refit_days: 7  # in a backtest
