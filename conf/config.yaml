# The problem comes after the groups for which it picks fitting options.
defaults:
  - _self_
  - operational_solver: none
  - predictor: none
  - forecast: auto
  - response: always
  - controller: auto
  - baseline: [fcfs]
  - evaluation: simulated
  - tracking: mlflow
  - problem: cargo
  - experiment: null

seed: 0
workers: null  # processes for the solver; null takes this job's share of the cores
cache_dir: .bookrm_cache  # null keeps nothing
validation_episodes: 500  # behind the validation profit, by which runs are ranked
figures: true  # in report.html

# Defaults that options refer to, and that a problem changes to keep its runs to minutes.
budget:
  episodes: 2000  # evaluation.episodes, unless the controller has its own figure
  search_episodes: 200  # the same for rollout and tree search
  random_episodes: 200  # baseline.random.validation_episodes
  value_net: {episodes: 40000, updates: 8, trace_decay: 0.9}  # those keys of that controller
  ensemble_episodes: 20000  # controller.episodes of sarsa_ensemble
  solves: 1  # of dlp, rlp and adp
  nodes: 2000  # node_limit of blp and blpr
  resolve_nodes: 0  # baseline.blpr.resolve_node_limit

labels:
  train: 5000
  test: 1000
  probabilities: [0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1.0]
  rounds: 0  # times to label the trained policy's final states, and fit everything again
  per_round: 1000

bounds:
  enabled: true
  hindsight_episodes: 100  # where hindsight takes a search
  penalised_episodes: 0  # for a slow, tight bound on small maps: docs/bounds.md

hydra:
  job:
    name: bookrm
  callbacks:
    sweep:
      _target_: bookrm.cli.launch.SweepStart
  # Microseconds keep runs that start together out of each other's folders.
  run:
    dir: outputs/${now:%Y-%m-%d}/${now:%H-%M-%S.%f}
  sweep:
    dir: multirun/${now:%Y-%m-%d}/${now:%H-%M-%S.%f}
  job_logging:
    formatters:
      simple:
        format: "%(asctime)s %(levelname)s %(message)s"
        datefmt: "%H:%M:%S"
    handlers:
      console:
        stream: ext://sys.stderr
      file:
        encoding: utf-8
    root:
      level: WARNING
    loggers:
      bookrm:
        level: INFO
