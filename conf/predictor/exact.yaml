# The solver itself.
_target_: bookrm.predictors.exact.Exact
realisations: 1  # solved for each expected cost, where sizes are uncertain
