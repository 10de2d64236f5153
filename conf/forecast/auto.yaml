# A blend of simple forecasts of pick-up, each weighted by its own past errors.
_target_: bookrm.forecasts.options.Auto
stretches: 6  # booking intervals
refit_days: 7  # in a backtest
half_lives: [4, 14, 60]  # of the smoothing, in dates of departure
memory: 120  # the half-life of past errors, likewise
min_departures: 6  # with fewer, it is plain
evidence: 6.0  # for a log without dates: the gain in log marginal likelihood that patterns must bring
