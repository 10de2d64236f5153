dlp:
  _target_: bookrm.baselines.dlp.Dlp
