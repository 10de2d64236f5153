# @package _global_
# Cargo: how often each policy is best, which is the "Best in" column of table_4_6.
defaults: [table_4_6]
