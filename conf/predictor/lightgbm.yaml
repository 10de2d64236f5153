_target_: bookrm.predictors.lightgbm.LightGbm
trees: 200
leaves: 15
min_leaf: 20
learning_rate: 0.05
features: state  # or thesis: statistics of a realisation
realisations: 50  # behind an expected cost, with features=thesis
split_cost: true  # learn only what the base cost leaves unexplained
tune: false  # choose from the grid by cross-validation
folds: 5
grid:
  trees: [50, 200, 800]
  leaves: [4, 15, 63]
