# All departures are alike.
_target_: bookrm.forecasts.options.Plain
stretches: 8  # booking intervals
refit_days: 7  # in a backtest
