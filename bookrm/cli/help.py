"""bookrm: booking control for freight.

Usage
  bookrm [group=option ...] [key=value ...]    label, train, evaluate and log one run
  bookrm -m key=a,b ...                        sweep
  bookrm --cfg job [...]                       show every key and its value
  bookrm ui                                    compare runs in the MLflow UI
  bookrm evaluate RUN [key=value ...]          score a trained policy on other episodes
  bookrm check LOG                             show how a booking log is read
  bookrm fit LOG ...                           write a problem from a booking log
  bookrm forecast LOG                          score the forecast alone on its last departures
  bookrm response TABLE                        fit how customers answer quotes or choices
  bookrm backtest LOG ...                      fit on its start, and replay the rest
  bookrm decide RUN ...                        answer new requests with a trained policy
  bookrm hurdles RUN                           tabulate its minimum prices
  bookrm refresh desk.yaml                     bring a desk up to date with today's export
  bookrm serve desk.yaml                       quote and book over HTTP, with a live page

Examples
  bookrm problem=cargo controller=sarsa_ensemble
  bookrm controller=none 'baseline=[fcfs,dlp]' evaluation.episodes=500
  bookrm -m controller=sarsa controller.hidden_size=128,256

Each command has a --help of its own, and --hydra-help lists Hydra's flags.
"""

import textwrap
from collections.abc import Sequence

from bookrm.config.building import conf_dir


def main(arguments: Sequence[str]) -> None:
    """Print the usage and the options of each group, without waiting for Hydra to load."""
    print(__doc__, "Groups and their options", sep="\n")
    for group in sorted(path for path in conf_dir().iterdir() if path.is_dir()):
        options = ", ".join(sorted(path.stem for path in group.glob("*.yaml")))
        line = f"  {group.name}: {options}"
        print(textwrap.fill(line, 100, subsequent_indent="      "))
