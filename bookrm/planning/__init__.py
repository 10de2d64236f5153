"""Dynamic programming that controllers, baselines and bounds share.

`induction` is the one backward induction over a load. It takes the requests to come, from a
problem's table or from a forecast (`departure_plan`), and a `terminal_cost`. On a network,
`decomposition` runs it for each leg. `state_space` is for exact DP over the counts of each class.
"""
