defaults: [sarsa, _self_]

_target_: bookrm.controllers.sarsa_ensemble.SarsaEnsemble
members: 5
