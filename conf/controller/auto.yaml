# Chooses a controller for the problem: docs/methods.md. Each key goes to the one that has it.
defaults: [value_net, _self_]

_target_: bookrm.controllers.auto.AutoController
trial_episodes: 1000
points: null  # of forecast_dp, leg_dp or route_dp; null is that controller's own default
caution: 0.25  # of forecast_dp
rounds: 6  # of leg_dp
