# @package controller
_target_: bookrm.controllers.mcts_random.MctsRandom
simulations: 30
