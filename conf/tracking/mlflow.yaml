enabled: true
uri: null  # MLFLOW_TRACKING_URI, else sqlite:///mlflow.db
experiment: ${oc.env:MLFLOW_EXPERIMENT_NAME,bookrm}
run_name: null  # the problem, the controller and the overrides
