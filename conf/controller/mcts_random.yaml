# @package _global_
defaults: [rollout, _self_]

controller:
  _target_: bookrm.controllers.mcts_random.MctsRandom
  exploration: 0.1
