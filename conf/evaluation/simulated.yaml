_target_: bookrm.evaluation.sources.Simulated
episodes: 2000
save_decisions: false
