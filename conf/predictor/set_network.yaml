_target_: bookrm.predictors.set_network.SetNetwork
hidden_size: 64
learning_rate: 3.0e-3
weight_decay: 0.0
epochs: 30
minibatch: 64
realisations: 10  # behind an expected cost, where sizes are uncertain
