# @package _global_
# Every policy plans for the average departure.
forecast: null
