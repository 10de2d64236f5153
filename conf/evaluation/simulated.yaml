_target_: bookrm.evaluation.sources.Simulated
episodes: ${budget.episodes}
save_decisions: false
