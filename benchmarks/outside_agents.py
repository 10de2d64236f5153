"""Profit against training time: ours, and Stable-Baselines3's PPO and DQN for as long.

All learn from the same cost predictor, whose time counts for each, and run on one thread.
It writes profit_against_time.png into the current folder.
"""

import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import torch
from stable_baselines3 import DQN, PPO

from benchmarks.harness import configured, interval, show
from bookrm import Given, LoadDp, Sarsa, ValueNet
from bookrm.evaluation.statistics import estimate
from bookrm.gym import AgentPolicy, BookingEnv
from bookrm.report.canvas import COLOURS, GREY, canvas, picture, styled

CHECKPOINTS = 4
# With its default of 10,000 steps between target updates, DQN never learns of the final cost.
AGENTS = {PPO: {}, DQN: {"target_update_interval": 250, "learning_rate": 5e-4, "batch_size": 128}}


def main() -> None:
    torch.set_num_threads(1)
    choices = ["problem=journal_cargo_50_50", "evaluation.episodes=4000", "validation_episodes=1"]
    base = configured(
        *choices, "baseline=[]", "bounds.enabled=false", "cache_dir=null", "workers=1"
    )
    points: dict[str, list[tuple[float, np.ndarray]]] = {}

    def record(name, controller):
        result = replace(base, controller=controller).run()
        profit = result.outcomes[controller.name].profit
        points.setdefault(name, []).append((result.controller.offline_seconds, profit))
        return result

    # Once unrecorded, so that no point pays for imports and compiling.
    replace(base, controller=ValueNet(episodes=64)).run()
    predictor = record("load_dp", LoadDp()).predictor
    for episodes in (10_000, 40_000):
        record("value_net", ValueNet(episodes=episodes, trial_episodes=0))
    for episodes in (8000, 20_000, 60_000):
        record("sarsa", Sarsa(episodes=episodes))

    budget = points["value_net"][-1][0]
    for kind, settings in AGENTS.items():
        env = BookingEnv(base.problem, predictor.cost_model)
        agent = kind("MlpPolicy", env, gamma=1.0, seed=0, **settings)
        spent = first = predictor.label_seconds + predictor.fit_seconds
        for stop in np.linspace(first, budget, CHECKPOINTS + 1)[1:]:
            spent += _learn(agent, stop - spent)
            name = f"SB3 {kind.__name__}"
            record(name, Given(name, AgentPolicy(base.problem.demand, agent), spent))

    rows = [
        (k, f"{seconds:.0f}", interval(profit, 0))
        for k, v in points.items()
        for seconds, profit in v
    ]
    show(["Learner", "Training, s", "Profit"], rows)
    _draw(points, base.bounds.expected(base.problem, None, 0)[0].value)


def _learn(agent, seconds: float) -> float:
    start = time.perf_counter()
    while time.perf_counter() - start < seconds:
        agent.learn(2048, reset_num_timesteps=False)
    return time.perf_counter() - start


def _draw(points: dict[str, list[tuple[float, np.ndarray]]], bound: float) -> None:
    with styled():
        figure, axes = canvas()
        for colour, (name, curve) in zip(COLOURS, points.items(), strict=False):
            means, widths = np.transpose([estimate(profit) for _, profit in curve])
            axes.errorbar([s for s, _ in curve], means, widths, fmt="o-", color=colour, label=name)
        axes.axhline(bound, color=GREY, linestyle="--", label="bound")
        axes.set(
            xlabel="Training on one core, labels included, s", ylabel="Mean profit", xlim=(0, None)
        )
        figure.legend(loc="outside right upper")
        Path("profit_against_time.png").write_bytes(picture(figure, "", "").png)


if __name__ == "__main__":
    main()
