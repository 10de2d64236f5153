_target_: bookrm.controllers.dp_ml.DpMl
max_states: 1000000
