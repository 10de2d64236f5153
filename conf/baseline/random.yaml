random:
  _target_: bookrm.baselines.random.Random
  probabilities: ${labels.probabilities}
  validation_episodes: 200
