import highspy
import numpy as np

from bookrm.solvers.linear_program import LinearProgram


def solved_by_the_user(threads):
    highs = highspy.Highs()
    highs.silent()
    highs.setOptionValue("threads", threads)
    highs.maximize(highs.addVariable(0, 7))
    return highs.getObjectiveValue()


def test_our_solves_and_the_users_take_turns_on_any_threads():
    for threads in (2, 3):
        assert solved_by_the_user(threads) == 7
        program = LinearProgram(np.array([3.0, 2]), np.ones((1, 2)), np.array([5.0]), np.full(2, 4))
        assert program.first.value == 3 * 4 + 2 * 1
