_target_: bookrm.evaluation.sources.Replay
requests: ???
capacities: null  # for cargo
encoding: null  # such as cp1250, for a file that is not Unicode or Western European
decimal: null  # "." or ",", for a file whose numbers could be read either way
save_decisions: false
