# @package _global_
# Air cargo with the weights of classes 11 to 16 as Table A.1 of the thesis prints them.
defaults: [cargo, _self_]

problem:
  weights: [50, 50, 50, 50, 100, 100, 100, 100, 200, 200, 250, 250,
            300, 400, 500, 500, 1000, 1500, 2500, 3500, 70, 70, 210, 210]
