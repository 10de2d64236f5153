import textwrap

from bookrm import load_problem
from tests.commands import bookrm

SEATS = """
    import numpy as np
    from bookrm import Demand, Draft, LogFitter, Network, Option, Resource

    class Coach(LogFitter):
        title = "coach"
        options = (Option("seats", int, "on board"),)

        def claim(self, table, settings):
            return 3 * ("passenger" in table)

        def draft(self, log, horizon, settings):
            fare = float(log.table.amounts("revenue").mean())
            seats = settings.needed("seats")
            return Draft({"_target_": "coach.coach", "seats": seats, "fare": fare}, {})

    def coach(seats, fare, timeline, spare_periods):
        chances = np.ones((sum(stretch["periods"] for stretch in timeline), 1))
        seat = (Resource("seats", seats),)
        one = np.ones((1, 1))
        return Network(Demand(chances, fare * one[0], np.zeros(1, int), one, seat, True))
"""


def test_a_users_own_kind_of_log_is_fitted_with_its_own_options(tmp_path):
    (tmp_path / "coach.py").write_text(textwrap.dedent(SEATS))
    rows = "".join(f"{day},{lead},Ann,{10 * lead}\n" for day in range(4) for lead in (1, 2, 3))
    (tmp_path / "log.csv").write_text(f"departure,lead_time,passenger,revenue\n{rows}")
    bookrm(tmp_path, "fit", "log.csv", "--import", "coach.py", "--seats", "2", "--out", ".")
    demand = load_problem(tmp_path / "problem.yaml").demand
    assert (demand.capacity, demand.revenues, demand.periods) == ([2], [20], 3)
