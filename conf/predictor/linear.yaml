_target_: bookrm.predictors.linear.Linear
alpha: 1.0e-3
features: state  # or realisation, or thesis
realisations: 50  # behind an expected cost, unless features=state
split_cost: true  # learn only what the base cost leaves unexplained
tune: false  # choose from the grid by cross-validation
folds: 5
grid:
  alpha: [1.0e-3, 0.1, 10.0, 1000.0]
