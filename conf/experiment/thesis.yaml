# @package _global_
# The thesis's own settings, for its five problems. The table_* presets build on this.
defaults:
  - override /predictor: random_forest
  - override /controller: thesis/sarsa

budget:
  thesis: ${budget.by_problem.${hydra:runtime.choices.problem}}
  by_problem:
    routing_4: {hidden_size: 128, learning_rate: 1.0e-3, episodes: 25000, validation: 50,
                train: 1000, test: 250, evaluation: 50, split_cost: true}
    routing_10: {hidden_size: 256, learning_rate: 1.0e-3, episodes: 25000, validation: 50,
                 train: 2000, test: 500, evaluation: 50, split_cost: true}
    routing_15: ${budget.by_problem.routing_10}
    routing_50: {hidden_size: 1024, learning_rate: 1.0e-5, episodes: 25000, validation: 50,
                 train: 2000, test: 500, evaluation: 50, split_cost: true}
    cargo: {hidden_size: 1024, learning_rate: 1.0e-3, episodes: 50000, validation: 100,
            train: 5000, test: 1000, evaluation: 2000, split_cost: false}
    cargo_printed: ${budget.by_problem.cargo}
  episodes: ${budget.thesis.evaluation}

labels:
  train: ${budget.thesis.train}
  test: ${budget.thesis.test}

predictor:
  features: thesis
  split_cost: ${budget.thesis.split_cost}
  tune: true
