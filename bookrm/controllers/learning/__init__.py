"""What the neural controllers share."""
