"""Lets a controller that knows nothing of cancellations plan for them."""
