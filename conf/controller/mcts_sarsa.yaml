# @package _global_
defaults:
  - sarsa@controller
  - _self_

controller:
  _target_: bookrm.controllers.mcts_sarsa.MctsSarsa
  simulations: 100  # for one decision
  exploration: 0.1
  cautious: true  # simulated decisions never outsource

budget:
  episodes: ${budget.search_episodes}
