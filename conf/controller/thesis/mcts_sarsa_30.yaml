# @package controller
defaults: [/controller/thesis/sarsa@_here_, _self_]

_target_: bookrm.controllers.mcts_sarsa.MctsSarsa
simulations: 30
