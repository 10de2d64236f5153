"""The decomposition of a network by leg, which `leg_dp` plays and `value_net` starts from."""
