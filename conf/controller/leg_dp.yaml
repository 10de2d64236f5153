_target_: bookrm.controllers.leg_dp.LegDp
points: 36  # on each of a leg's weight and volume, where both can fill up
rounds: 6  # of planning the legs on each other's opportunity costs
