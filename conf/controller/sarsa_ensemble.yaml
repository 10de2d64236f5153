defaults: [sarsa, _self_]

_target_: bookrm.controllers.sarsa_ensemble.SarsaEnsemble
members: 5
learning_rate: 1.0e-2
epsilon: 0.15
trace_decay: 0.85
episodes: ${budget.ensemble_episodes}
batch_episodes: 128  # larger batches take less time an episode
updates: 16
validation_episodes: 300
