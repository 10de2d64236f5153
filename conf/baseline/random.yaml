random:
  _target_: bookrm.baselines.random.Random
  probabilities: ${labels.probabilities}
  validation_episodes: ${budget.random_episodes}
