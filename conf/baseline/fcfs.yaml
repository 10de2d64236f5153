fcfs:
  _target_: bookrm.baselines.fcfs.Fcfs
