_target_: bookrm.predictors.svm.Svm
c: 1.0
epsilon: 0.1
gamma: 1.0
kernel: rbf  # or linear
features: state  # or realisation, or thesis
realisations: 50  # behind an expected cost, unless features=state
split_cost: true  # learn only what the base cost leaves unexplained
tune: false  # choose from the grid by cross-validation
folds: 5
grid:
  c: [0.3, 3.0, 30.0]
  gamma: [0.3, 1.0]
