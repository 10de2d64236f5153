# @package controller
defaults: [/controller/thesis/sarsa@_here_, _self_]

_target_: bookrm.controllers.sarsa_ensemble.SarsaEnsemble
members: 5
