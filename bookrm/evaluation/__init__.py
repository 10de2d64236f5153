"""Test episodes, the scoring of policies on them, paired statistics and upper bounds."""
