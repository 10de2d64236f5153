_target_: bookrm.controllers.load_dp.LoadDp
points: null  # on each axis; null is 2,000 for one resource and 128 for two
samples: 10000  # final states on which the cost model is summarised
