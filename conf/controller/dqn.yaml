_target_: bookrm.controllers.dqn.Dqn
hidden_size: 64
hidden_layers: 2
learning_rate: 3.0e-3
anneal: true  # learning rate and epsilon fall to 0
epsilon: 0.1
episodes: 60000
batch_episodes: 64
updates: 16  # gradient steps after each batch
validate_every: 4000
validation_episodes: 500
steps: 5  # of real rewards in a target
replay_episodes: 1024
minibatch: 512
target_rate: 0.3
