"""Dynamic programming that controllers, baselines and bounds share."""
