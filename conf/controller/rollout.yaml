# @package _global_
controller:
  _target_: bookrm.controllers.rollout.Rollout
  simulations: 100  # for one decision
  probability: null  # of the base policy; null picks it on validation episodes
  cautious: true  # simulated decisions never outsource

budget:
  episodes: ${budget.search_episodes}
