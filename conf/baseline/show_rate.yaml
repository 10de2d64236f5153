show_rate:
  _target_: bookrm.baselines.show_rate.ShowRate
  rate: null  # the share of the booked load that shows; null takes the problem's, period by period
