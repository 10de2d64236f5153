# Road orders: the predicted cost on the final routes, plus a DP's price for room and time.
_target_: bookrm.controllers.route_dp.RouteDp
points: 400  # grid nodes for each resource
