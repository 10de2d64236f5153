"""What rollout and the tree searches share."""
