_target_: bookrm.evaluation.sources.Log
path: ???
skip: 0  # the first departures, on which the problem was fitted
stop: null  # how many departures to go through, those skipped included; null is all
spelling:  # for what the file leaves open
  encoding: null  # such as cp1250
  decimal: null  # "." or ","
  dates: null  # day-first or month-first
  columns: null  # such as {departure: Flight}
save_decisions: false
