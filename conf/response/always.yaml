# @package _global_
# A request states its price, and is booked if it is accepted.
response: null
