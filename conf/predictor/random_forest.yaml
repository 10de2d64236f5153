_target_: bookrm.predictors.random_forest.RandomForest
trees: 100
min_leaf: 1
feature_share: 1.0
features: state  # or realisation, or thesis
realisations: 50  # behind an expected cost, unless features=state
split_cost: true  # learn only what the base cost leaves unexplained
tune: false  # choose from the grid by cross-validation
folds: 5
grid:
  min_leaf: [1, 5, 25]
  feature_share: [0.33, 1.0]
