_target_: bookrm.predictors.lightgbm.LightGbm
trees: 200
leaves: 15
min_leaf: 20
learning_rate: 0.05
linear_start: true  # the trees fit what a linear regression leaves
features: state  # or realisation, or thesis
realisations: 50  # behind an expected cost, unless features=state
split_cost: true  # learn only what the base cost leaves unexplained
tune: false  # choose from the grid by cross-validation
folds: 5
grid:
  trees: [50, 200, 800]
  leaves: [4, 15, 63]
