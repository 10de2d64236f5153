import pytest

from bookrm.report.sweep import JobRecord, Ranking
from bookrm.report.sweep_figures import sweep_figures


def job(number, validation, test, *overrides):
    metrics = {"validation/mean_profit": validation, "test/mean_profit": test}
    problem = "".join(text for text in overrides if text.startswith("problem"))
    return JobRecord(number, ["controller=sarsa", *overrides], metrics, problem=problem)


def test_the_mean_validation_profit_over_seeds_chooses_and_not_the_test_profit():
    ranking = Ranking(
        [
            job(0, 12, 99, "size=1", "seed=0"),
            job(1, 2, 99, "size=1", "seed=1"),
            job(2, 9, 1, "size=2", "seed=0"),
            job(3, 7, 3, "size=2", "seed=1"),
            JobRecord(4, ["controller=sarsa", "size=3", "seed=0"], error="too large"),
            job(5, 50, 50, "size=3", "seed=1"),
        ]
    )
    table = ranking.table()
    assert table.rows[0][:4] == ["1", "2", "8.00 ± 1.41", "2.00 ± 1.41"]
    assert "Rerun the winner: bookrm controller=sarsa size=2 seed=0,1 -m" in table.notes
    assert "Job 4 failed: too large" in table.notes


def test_each_problem_has_its_own_winner_and_its_file_in_the_command():
    jobs = [job(0, 1, 0, "problem=a", "size=1"), job(1, 2, 0, "problem=a", "size=2")]
    jobs += [job(2, 90, 0, "problem=b", "size=1"), job(3, 80, 0, "problem=b", "size=2")]
    ranking = Ranking(jobs, {"problem=a": ["problem=my a.yaml"]})
    assert list(map(ranking.command, ranking.winners)) == [
        "bookrm controller=sarsa 'problem=my a.yaml' size=2",
        "bookrm controller=sarsa problem=b size=1",
    ]
    assert ranking.records()["rank"].tolist() == [2, 1, 1, 2]


@pytest.mark.parametrize(("rate", "expected"), [(1, ["ranking"]), (2, ["heat_map", "ranking"])])
def test_two_swept_keys_get_a_heat_map(rate, expected):
    ranking = Ranking([job(0, 1, 0, "size=$x^$", "rate=1"), job(1, 2, 0, "size=2", f"rate={rate}")])
    assert [picture.name for picture in sweep_figures(ranking)] == expected
