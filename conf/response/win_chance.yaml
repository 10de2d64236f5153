# A quote is won with a chance that falls with its multiple of the request's reference price.
_target_: bookrm.responses.win_chance.WinChance
curve: logistic  # or exponential
chance: 0.7  # at the reference price
sensitivity: 4.0  # 1% more takes 0.04 off the log-odds
floor: 0.5  # the multiples that may be quoted
ceiling: 2.5
points: 201  # how many of them are tried
min_price: 0  # limits in money
max_price: null
price_step: null  # such as 5, for quotes in steps of 5
grid: []  # or else the only prices that may be quoted
seen: []  # from a fit: the lowest and the highest multiple in the log
tariff: null  # from a fit: where a table's reference prices come from
