"""Time and memory of one fit in a process of its own, beside another commit's if one is named."""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from common import THREADS, header, load, row

ROOT = Path(__file__).resolve().parents[1]
CASES = "10000x280", "1000x2800", "200x10000"

#: It runs in the folder that holds the package, and uses only what every release offers.
FIT = f"""
import json, resource, sys, time, warnings
import numpy as np, pvc_lasso
warnings.simplefilter("ignore")
u, options = np.load(sys.argv[1]), dict(criterion=json.loads(sys.argv[2]), num_threads={THREADS})
pvc_lasso.fit_vinecop(u[:300, :12], **options)
start = time.perf_counter()
vine = pvc_lasso.fit_vinecop(u, **options)
seconds, peak = time.perf_counter() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
print(json.dumps([seconds, peak / (1e9 if sys.platform == "darwin" else 1e6 / 1.024), vine.npars]))
"""


def run(script: str, folder: Path, *arguments: str) -> bytes:
    command = [sys.executable, "-W", "ignore", "-c", script, *arguments]
    return subprocess.check_output(command, cwd=folder)


def fits(trees: dict[str, Path], cases: list[str], criterion: str | None, file: str) -> None:
    header("case", "code", "seconds", "GB", "parameters")
    for case in cases:
        name, u = load(case)
        np.save(file, u)
        for label, folder in trees.items():
            seconds, peak, npars = json.loads(run(FIT, folder, file, json.dumps(criterion)))
            row([name, label, f"{seconds:.2f}", f"{peak:.2f}", f"{npars:.0f}"])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("case", nargs="*", default=CASES, help="a real case, or ROWSxVARIABLES")
    parser.add_argument("--against", metavar="COMMIT")
    parser.add_argument("--criterion")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        trees, file = {"this checkout": ROOT}, os.path.join(folder, "u.npy")
        if arguments.against:
            archive = subprocess.check_output(["git", "archive", arguments.against], cwd=ROOT)
            subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
            trees[arguments.against] = Path(folder)
        fits(trees, arguments.case, arguments.criterion, file)


if __name__ == "__main__":
    main()
