# For problems with no operational cost to predict.
