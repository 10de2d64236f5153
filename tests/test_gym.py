import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from stable_baselines3 import PPO

from bookrm import BranchAndBound, Experiment, Fcfs, Given, PyVrp, Simulated, load_problem
from bookrm.core.policy import RandomPolicy
from bookrm.gym import AgentPolicy, BookingEnv
from tests.toys import OvertimeSolver, Workshop, exact_value, solver_cost


@pytest.mark.filterwarnings("error", "ignore:.*not having a spec")
@pytest.mark.parametrize(
    ("name", "solver"), [("cargo", BranchAndBound()), ("routing_4", PyVrp()), ("network", None)]
)
def test_gymnasiums_checker_passes(name, solver):
    problem = load_problem(name)
    check_env(BookingEnv(problem, solver and solver_cost(problem, solver)))


@pytest.mark.parametrize("hard", [False, True])
def test_rewards_add_up_to_the_expected_profit(hard):
    problem = Workshop(hard)
    env, returns = BookingEnv(problem, solver_cost(problem), reward_unit=1.0), []
    for seed in range(1000):
        env.reset(seed=seed)
        steps = [env.step(1) for _ in range(problem.demand.periods)]
        assert [step[2] for step in steps] == [False] * 6 + [True]
        returns.append(sum(step[1] for step in steps))
    exact = exact_value(problem, solver_cost(problem), RandomPolicy(1.0))
    assert abs(np.mean(returns) - exact) < 4 * np.std(returns) / np.sqrt(1000)


@pytest.mark.slow
def test_ppo_learns_to_beat_fcfs_and_is_evaluated_beside_it(tmp_path, monkeypatch):
    monkeypatch.setenv("SB3_LOGDIR", str(tmp_path))
    problem = Workshop()
    settings = {"gamma": 1.0, "n_steps": 512, "batch_size": 128, "learning_rate": 3e-3, "seed": 0}
    agent = PPO("MlpPolicy", BookingEnv(problem, solver_cost(problem)), **settings).learn(5000)
    outside = Given("ppo", AgentPolicy(problem.demand, agent))
    result = Experiment(problem, OvertimeSolver(), None, outside, [Fcfs()], Simulated(500)).run()
    lead = result.summary().iloc[0]
    assert lead["vs_best_baseline"] > lead["vs_best_baseline_ci95"]
