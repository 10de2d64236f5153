# @package predictor
# The thesis does not name its kernel. Its errors are those of a linear one.
defaults: [/predictor/svm@_here_, _self_]

kernel: linear
grid:
  gamma: [1.0]
