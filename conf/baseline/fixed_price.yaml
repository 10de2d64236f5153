fixed_price:
  _target_: bookrm.baselines.fixed_offer.FixedPrice
  requests: 1500000  # simulated in each of two rounds, to choose the price or the set
