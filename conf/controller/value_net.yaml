_target_: bookrm.controllers.value_net.ValueNet
hidden_size: 64
hidden_layers: 2
learning_rate: 3.0e-3
anneal: true  # the learning rate falls to 0, and epsilon by half
epsilon: 0.2
trace_decay: ${budget.value_net.trace_decay}
episodes: ${budget.value_net.episodes}
batch_episodes: 64
updates: ${budget.value_net.updates}  # gradient steps after each batch
validate_every: 4000
validation_episodes: 512
trial_episodes: 0  # if so many add nothing to the DP, that runs instead; 0 has no trial
