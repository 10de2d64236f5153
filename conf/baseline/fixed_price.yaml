fixed_price:
  _target_: bookrm.baselines.fixed_offer.FixedPrice
  requests: 600000  # simulated in each of two rounds, to choose the price or the set
