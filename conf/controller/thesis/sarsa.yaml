# @package controller
# One-step SARSA as in sections 4.1.5 and 4.2.5. It needs experiment=thesis, or a table_* preset.
_target_: bookrm.controllers.sarsa.Sarsa
hidden_size: ${budget.thesis.hidden_size}
hidden_layers: 1
learning_rate: ${budget.thesis.learning_rate}
anneal: false
epsilon: 0.1
trace_decay: 0.0
inputs: thesis
members: 1
episodes: ${budget.thesis.episodes}
# The thesis takes a step after each decision. Small batches come near that, far sooner.
batch_episodes: 20
updates: 20
validate_every: 100
control_variates: false
validation_episodes: ${budget.thesis.validation}
