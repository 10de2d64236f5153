todays_detour:
  _target_: bookrm.baselines.todays_detour.TodaysDetour
  points: 400
