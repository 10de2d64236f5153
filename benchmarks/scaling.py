"""Time and memory of the default controller at ten times the periods, and ten times the classes."""

import numpy as np

from benchmarks.harness import measure, show
from bookrm.cli.assemble import compose_settings

# The same smaller budget for all three, so that only the problem's size differs.
BUDGET = ["controller.episodes=4000", "labels.train=2000", "labels.test=200", "baseline=[]"]
BUDGET += ["evaluation.episodes=100", "bounds.enabled=false", "tracking=none", "workers=1"]


def more_classes() -> list[str]:
    """Each class becomes ten, from 10% smaller to 10% larger."""
    cargo, factors = compose_settings([])["problem"], np.linspace(0.9, 1.1, 10)
    tables = {key: np.kron(cargo[key], factors) for key in ("weights", "volumes")}
    tables["class_probabilities"] = np.repeat(cargo["class_probabilities"], 10) / 10
    return [f"problem.{key}={values.round(6).tolist()}" for key, values in tables.items()]


if __name__ == "__main__":
    longer = [f"problem.rate_blocks.{block}.periods=200" for block in range(3)]
    cases = {"cargo": [], "600 periods": longer, "240 classes": more_classes()}
    # Once unmeasured, so that no case pays for compiling.
    measure(*BUDGET, "controller.episodes=64", "labels.train=100")
    runs = {name: measure(*BUDGET, *changes) for name, changes in cases.items()}
    offline = {name: run.table("summary")["offline_seconds"].iloc[0] for name, run in runs.items()}
    rows = [
        (
            name,
            *(f"{offline[name]:.1f}", f"{offline[name] / offline['cargo']:.1f}"),
            *(f"{run.gigabytes:.2f}", f"{run.gigabytes / runs['cargo'].gigabytes:.1f}"),
        )
        for name, run in runs.items()
    ]
    show(["Problem", "Training, s", "Times", "Peak GB", "Times"], rows)
