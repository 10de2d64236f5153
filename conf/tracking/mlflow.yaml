enabled: true
uri: null  # MLFLOW_TRACKING_URI, else sqlite:///mlflow.db
experiment: bookrm
run_name: null  # the problem, the controller and the overrides
