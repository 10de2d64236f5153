"""Controllers: dynamic programming, search and reinforcement learning on a cost model.

None of them knows which problem it runs on.
"""
