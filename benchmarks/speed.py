"""The default fit against the host's Dissmann fit, both on two threads in one run."""

import argparse

from common import SHAPES, controls, header, load, peer, row, timed, warm_up

import pvc_lasso

#: The host's automatic setting is run up to this many variables.
AUTO_MOST = 250


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("case", nargs="*", default=list(SHAPES), help=", ".join(SHAPES))
    cases = parser.parse_args().case
    warm_up()
    header("case", "seconds", "mBIC", "host setting", "its seconds", "its mBIC", "speed-up")
    for case in cases:
        name, u = load(case)
        vine, seconds = timed(pvc_lasso.fit_vinecop, u, controls())
        ours = name, f"{seconds:.2f}", f"{pvc_lasso.mbic(vine, u):.0f}"
        for setting in ("auto", "sparse") if u.shape[1] <= AUTO_MOST else ("sparse",):
            rival, its_seconds = timed(peer, u, setting)
            row(
                [
                    *ours,
                    setting,
                    f"{its_seconds:.1f}",
                    f"{pvc_lasso.mbic(rival, u):.0f}",
                    f"{its_seconds / seconds:.1f}",
                ]
            )


if __name__ == "__main__":
    main()
