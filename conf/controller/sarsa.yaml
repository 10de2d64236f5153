_target_: bookrm.controllers.sarsa.Sarsa
hidden_size: 64
hidden_layers: 2
learning_rate: 3.0e-3
anneal: true  # learning rate and epsilon fall to 0
epsilon: 0.1
trace_decay: 0.8  # lambda: 0 is one-step TD, 1 is Monte Carlo
inputs: afterstate  # or thesis
members: 1
episodes: 60000  # for each member
batch_episodes: 64
updates: 8  # gradient steps after each batch
validate_every: 4000
validation_episodes: 500
control_variates: true  # for the random arrivals, in targets and validations
