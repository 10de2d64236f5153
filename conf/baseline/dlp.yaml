dlp:
  _target_: bookrm.baselines.dlp.Dlp
  solves: ${budget.solves}  # at even intervals, the first at the start
  control: bid_price  # or booking_limit
