"""The profile of one default fit on one thread: seconds by stage."""

import argparse
import cProfile
import pstats

from common import SHAPES, header, load, row, warm_up

import pvc_lasso

#: Functions that do not call each other, by stage.
STAGES = {
    "input checks, normal scores, correlations": ("read_table", "from_table"),
    "Lasso ordering": ("use_as_regressor",),
    "whole-column searches": ("search_trees",),
    "Gaussian scores of the candidates": ("sequential_correlations",),
    "screening edges": ("look_at",),
    "fitting families": ("choose_edges",),
    "h-functions": ("write_results",),
    "the improver": ("improve",),
    "checking the spread": ("start_check", "simulate"),
    "building the Vinecop": ("to_vinecop",),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("case", nargs="?", default="stocks249", help=f"{', '.join(SHAPES)}, or ROWSxVARIABLES")
    name, u = load(parser.parse_args().case)
    warm_up()
    profile = cProfile.Profile()
    profile.runcall(pvc_lasso.fit_vinecop, u, num_threads=1)
    stats = pstats.Stats(profile).get_stats_profile()
    seconds = {
        stage: sum(stats.func_profiles[function].cumtime for function in functions if function in stats.func_profiles)
        for stage, functions in STAGES.items()
    }
    seconds["the rest"] = stats.total_tt - sum(seconds.values())
    header(name, "seconds", "share")
    for stage, spent in seconds.items():
        row([stage, f"{spent:.2f}", f"{100 * spent / stats.total_tt:.0f} %"])


if __name__ == "__main__":
    main()
