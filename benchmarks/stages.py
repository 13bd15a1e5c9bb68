"""The profile of one default fit on one thread: seconds by stage."""

import argparse
import signal
import time
from types import FrameType

from common import SHAPES, header, load, row, warm_up

import pvc_lasso

REPEATS = 5
#: Functions by stage. What one of them calls counts for it alone.
STAGES = {
    "input checks, normal scores, correlations": ("read_table", "from_table"),
    "Lasso ordering": ("use_as_regressor",),
    "whole-column searches and their Gaussian scores": ("search_trees", "sequential_correlations"),
    "fitting families": ("choose_edges",),
    "h-functions and screening": ("summarise", "write_results"),
    "the local search": ("improve",),
    "checking the spread": ("wrong_spread",),
    "building the `Vinecop`": ("to_vinecop",),
}
_STAGE_OF = {function: stage for stage, functions in STAGES.items() for function in functions}


def stage_of(frame: FrameType | None) -> str:
    stage = "the rest"
    while frame:
        stage, frame = _STAGE_OF.get(frame.f_code.co_name, stage), frame.f_back
    return stage


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("case", nargs="?", default="stocks249", help=f"{', '.join(SHAPES)}, or ROWSxVARIABLES")
    name, u = load(parser.parse_args().case)
    warm_up()
    seconds, last = dict.fromkeys([*STAGES, "the rest"], 0.0), time.perf_counter()

    def sample(_: int, frame: FrameType | None) -> None:
        """A signal waits for the end of a kernel, so each sample stands for the time since the last."""
        nonlocal last
        before, last = last, time.perf_counter()
        seconds[stage_of(frame)] += last - before

    signal.signal(signal.SIGALRM, sample)
    signal.setitimer(signal.ITIMER_REAL, 0.001, 0.001)
    for _ in range(REPEATS):
        pvc_lasso.fit_vinecop(u, num_threads=1)
    signal.setitimer(signal.ITIMER_REAL, 0)
    header(name, "seconds", "share")
    for stage, spent in seconds.items():
        row([stage, f"{spent / REPEATS:.2f}", f"{100 * spent / sum(seconds.values()):.0f} %"])


if __name__ == "__main__":
    main()
