# Seats for customers who respond: exact where the states fit, and else by pairs of legs.
_target_: bookrm.controllers.choice_dp.ChoiceDp
most_values: 60000000  # states times periods; 0 switches the exact DP off
