# As much of seasonal as the earlier departures support.
_target_: bookrm.forecasts.options.Auto
stretches: 8  # parts of the booking horizon
refit_days: 7  # in a backtest
min_departures: 20  # with fewer, it is plain
evidence: 6.0  # the gain in log marginal likelihood that patterns must bring
