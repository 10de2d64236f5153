_target_: bookrm.controllers.forecast_dp.ForecastDp
points: 28  # up to the capacity, on each of two resources that can both fill up
caution: 0.25  # how much of the uncertainty about the level of demand is planned for
