# Weekday, season, trend and lane, updated by the pace and prices seen so far.
_target_: bookrm.forecasts.options.Seasonal
stretches: 8  # booking intervals
refit_days: 7  # in a backtest
