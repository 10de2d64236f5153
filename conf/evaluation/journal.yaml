_target_: bookrm.evaluation.sources.Journal
episodes: null  # all 1,000, or the first so many
save_decisions: false
