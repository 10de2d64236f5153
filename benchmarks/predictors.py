"""The predictors' test error from 5,000 labels, beside the journal's best validation error."""

from benchmarks.harness import interval, run, show

PUBLISHED = {
    "cargo_50_50": 66.6,
    "routing_4_low": 0.09,
    "routing_10_low": 0.81,
    "routing_15_low": 0.93,
    "routing_50_low": 5.41,
}
PREDICTORS = ["lightgbm", "random_forest", "set_network"]
# The run is for its predictor; the rest is cut to the least.
SETTINGS = ["labels.train=5000", "labels.test=1000", "controller=load_dp", "controller.samples=100"]
SETTINGS += ["baseline=[]", "evaluation.episodes=1", "bounds.enabled=false"]


def error(instance: str, predictor: str) -> str:
    features = [] if predictor == "set_network" else ["predictor.features=realisation"]
    choices = [f"problem=journal_{instance}", f"predictor={predictor}", *features, *SETTINGS]
    fitted = run(*choices).predictor
    return interval(abs(fitted.test_predictions - fitted.test_costs))


if __name__ == "__main__":
    rows = [[name, mae, *(error(name, p) for p in PREDICTORS)] for name, mae in PUBLISHED.items()]
    show(["Instance", "Published", *PREDICTORS], rows)
