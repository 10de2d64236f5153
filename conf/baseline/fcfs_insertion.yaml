fcfs_insertion:
  _target_: bookrm.problems.road.baselines.FcfsInsertion
