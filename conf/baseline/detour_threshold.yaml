detour_threshold:
  _target_: bookrm.problems.road.baselines.DetourThreshold
  orders: 4000  # in all the simulated days on which it is tuned
