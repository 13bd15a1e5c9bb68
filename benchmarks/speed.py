"""Our fits and scenarios beside those of pyvinecopulib's Dissmann fit, all on two threads in one run."""

import argparse
from functools import partial

from common import SHAPES, THREADS, controls, header, load, median_seconds, peer, row, timed, warm_up

import pvc_lasso

CASES = "danube31", "cells53", "stocks85", "stocks249"
SCENARIOS = 10_000


def compare(case: str, host_settings: list[str]) -> None:
    name, u = load(case)
    for label, criterion in (("default", None), ('`"cv"`', "cv")):
        fit = partial(pvc_lasso.LassoVinecop.from_data, u, controls(), criterion=criterion)
        vine = fit()
        times = median_seconds(fit), median_seconds(vine.sample, SCENARIOS, seeds=[1], num_threads=THREADS)
        row([name, label, *(f"{seconds:.3f}" for seconds in times), f"{pvc_lasso.mbic(vine, u):.0f}"])
    for setting in host_settings:
        vine, fitting = timed(peer, u, setting)
        drawing = timed(vine.sample, SCENARIOS, seeds=[1], num_threads=THREADS)[1]
        row([name, f"pyvinecopulib, {setting}", f"{fitting:.2f}", f"{drawing:.2f}", f"{pvc_lasso.mbic(vine, u):.0f}"])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("case", nargs="*", default=CASES, help=", ".join(SHAPES))
    parser.add_argument("--quick", action="store_true", help="leave out the automatic fit, which takes minutes")
    arguments = parser.parse_args()
    warm_up()
    header("case", "fit", "seconds", f"{SCENARIOS:,} scenarios, seconds", "mBIC")
    for case in arguments.case:
        compare(case, ["quick"] if arguments.quick else ["quick", "auto"])


if __name__ == "__main__":
    main()
