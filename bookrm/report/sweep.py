"""Ranks the jobs of a sweep by validation profit. Test profit is shown, and never chooses."""

import math
import shlex
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from bookrm.report.cells import TextTable, duration, with_interval

VALIDATION, TEST = "validation/mean_profit", "test/mean_profit"
FORECAST_ERROR = "validation/forecast_error"

_FORECAST_COLUMNS = {
    "Revenue error over naive": "forecast/revenue_relative_error",
    "Weight error over naive": "forecast/weight_relative_error",
    "Revenue bias": "forecast/revenue_bias",
    "Share in the 80% interval": "forecast/revenue_coverage",
    "Fitting, s": "time/forecast_seconds",
}
_PREDICTOR_COLUMNS = {
    "Train MSE": "predictor/train_mse",
    "Test MSE": "predictor/test_mse",
    "Train MAE": "predictor/train_mae",
    "Test MAE": "predictor/test_mae",
    "Labelling, s": "time/label_seconds",
    "Fitting, s": "time/predictor_seconds",
}


@dataclass(frozen=True)
class JobRecord:
    """What a job of a sweep was given, and its ``metrics`` or else its ``error``."""

    number: int
    overrides: Sequence[str]
    metrics: dict[str, float] = field(default_factory=dict)
    error: str = ""
    run_id: str = ""
    #: A fingerprint of the problem. Profits compare only where it is the same.
    problem: str = ""

    @property
    def settings(self) -> dict[str, str]:
        pairs = (text.partition("=") for text in self.overrides)
        return {key.lstrip("+"): value for key, _, value in pairs}


@dataclass(frozen=True)
class Candidate:
    """One combination of the swept ``settings``, with its finished ``jobs``, one for each seed."""

    settings: dict[str, str]
    jobs: list[JobRecord]

    @property
    def problem(self) -> str:
        return self.jobs[0].problem

    def values(self, metric: str) -> list[float]:
        """The metric in each job, or NaN where a job lacks it."""
        return [job.metrics.get(metric, math.nan) for job in self.jobs]

    def mean(self, metric: str) -> float:
        return float(np.mean(self.values(metric)))

    def shown(self, metric: str) -> str:
        """The mean; with several seeds, also the standard deviation over them."""
        spread = np.std(self.values(metric), ddof=1) if len(self.jobs) > 1 else math.nan
        return with_interval(self.mean(metric), float(spread))

    @property
    def overrides(self) -> list[str]:
        """What to give the command to run this again; with several seeds, all of them."""
        if len(self.jobs) == 1:
            return list(self.jobs[0].overrides)
        seeds = ",".join(job.settings["seed"] for job in self.jobs)
        return [*(o for o in self.jobs[0].overrides if o[:5] != "seed="), f"seed={seeds}", "-m"]


@dataclass(frozen=True)
class Ranking:
    """The ``jobs`` of one sweep, ranked.

    To print the command that reruns a job, it needs the sweep's other ``flags``, and ``typed``:
    for each override that was rewritten for Hydra, the words that the user typed.
    """

    jobs: Sequence[JobRecord]
    typed: Mapping[str, Sequence[str]] = field(default_factory=dict)
    flags: Sequence[str] = ()

    def command(self, candidate: Candidate) -> str:
        """The command that runs ``candidate`` again."""
        words = (word for text in candidate.overrides for word in self.typed.get(text, [text]))
        return shlex.join(["bookrm", *words, *self.flags])

    @cached_property
    def keys(self) -> list[str]:
        """The keys, apart from the seed, whose value differs between jobs."""
        given = dict.fromkeys(key for job in self.jobs for key in job.settings if key != "seed")
        return [key for key in given if len({job.settings.get(key) for job in self.jobs}) > 1]

    @property
    def failed(self) -> list[JobRecord]:
        return [job for job in self.jobs if job.error]

    @cached_property
    def candidates(self) -> list[Candidate]:
        """Every candidate, grouped by problem, with the best of each problem first."""
        groups: dict[tuple[str, ...], dict[str | None, JobRecord]] = {}
        for job in self.jobs:
            if not job.error:
                values = tuple(job.settings.get(key, "") for key in self.keys)
                # A sampler may propose the same settings twice.
                groups.setdefault(values, {}).setdefault(job.settings.get("seed"), job)
        found = [
            Candidate(dict(zip(self.keys, values, strict=True)), list(jobs.values()))
            for values, jobs in groups.items()
        ]
        problems = [candidate.problem for candidate in found]
        # One that lost a seed could otherwise win by chance on the others.
        failed = {tuple(job.settings.get(key, "") for key in self.keys) for job in self.failed}

        def place(each: Candidate) -> tuple[int, bool, float, float]:
            incomplete = tuple(each.settings.values()) in failed
            # Validation episodes are of the average departure, so all forecasts tie on profit.
            error = float(np.nan_to_num(each.mean(FORECAST_ERROR), nan=np.inf))
            return problems.index(each.problem), incomplete, -each.mean(VALIDATION), error

        return sorted(found, key=place)

    @property
    def winners(self) -> list[Candidate]:
        """The best candidate for each problem."""
        return [candidate for rank, candidate in self._ranked() if rank == 1]

    def _ranked(self) -> list[tuple[int, Candidate]]:
        problems = [candidate.problem for candidate in self.candidates]
        return [(i - problems.index(c.problem) + 1, c) for i, c in enumerate(self.candidates)]

    def table(self) -> TextTable:
        """The ranking, with the command that reruns each winner, and each failure."""
        seeded = any(len(candidate.jobs) > 1 for candidate in self.candidates)
        header = ["Rank", *self.keys, "Validation profit", "Test profit", "Offline", "Jobs"]
        rows = []
        for rank, each in self._ranked():
            test = with_interval(each.mean(TEST), each.mean("test/ci95"))
            seconds = each.mean("test/offline_seconds")
            profits = [each.shown(VALIDATION), each.shown(TEST) if seeded else test]
            offline = "" if math.isnan(seconds) else duration(seconds)
            numbers = ", ".join(str(job.number) for job in each.jobs)
            rows.append([str(rank), *each.settings.values(), *profits, offline, numbers])
        spread = "the standard deviation over seeds" if seeded else "a 95% interval"
        notes = [
            f"Ranked by validation profit; test profit chooses nothing. ± is {spread}. "
            "Jobs are given by their numbers."
        ]
        # With one candidate for each of several problems, nothing was chosen.
        if len(self.winners) < max(len(self.candidates), 2):
            notes += [f"Rerun the winner: {self.command(winner)}" for winner in self.winners]
        notes += [f"Job {job.number} failed: {job.error}" for job in self.failed]
        return TextTable(header, rows, notes)

    def predictor_table(self) -> TextTable | None:
        """The predictors' errors and times, if the sweep gave more than one predictor."""
        return self._stage_table(("problem", "predictor", "labels"), _PREDICTOR_COLUMNS, [])

    def forecast_table(self) -> TextTable | None:
        """The forecasts' errors, in the order of the ranking, if the sweep gave more than one."""
        note = "Where profits tie, forecasts are ranked by their error on the last departures."
        if all(math.isnan(each.mean(FORECAST_ERROR)) for each in self.candidates):
            note = (
                "These errors are on the replayed departures, so they choose nothing. To rank "
                "forecasts, sweep on the fitted problem.yaml, without evaluation=log."
            )
        return self._stage_table(("problem", "forecast"), _FORECAST_COLUMNS, [note])

    def _stage_table(
        self, groups: Sequence[str], columns: Mapping[str, str], notes: list[str]
    ) -> TextTable | None:
        """A row of metrics for each combination of the keys of these ``groups``."""
        shaping = [key for key in self.keys if key.split(".")[0] in groups]
        rows = {
            tuple(each.settings[key] for key in shaping): list(map(each.shown, columns.values()))
            for each in self.candidates
            if not math.isnan(each.mean(next(iter(columns.values()))))
        }
        cells = [[*names, *figures] for names, figures in rows.items()]
        return TextTable([*shaping, *columns], cells, notes) if len(rows) > 1 else None

    def records(self) -> pd.DataFrame:
        """A row for each job, with its rank, its overrides and all its metrics."""
        ranks = {job.number: rank for rank, each in self._ranked() for job in each.jobs}
        rows = [
            {"job": job.number, "rank": ranks.get(job.number), **job.settings, **job.metrics}
            | {"run_id": job.run_id, "error": job.error}
            for job in self.jobs
        ]
        return pd.DataFrame(rows).astype({"rank": "Int64"})
