"""Labelling, and the predictors that learn the operational cost from the labels."""
