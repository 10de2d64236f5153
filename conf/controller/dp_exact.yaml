_target_: bookrm.controllers.dp_exact.DpExact
max_states: 200000
