"""Our pipeline drops passes of numba's, and would not notice a wrong result. So the real kernels run under both."""

import pickle

import numpy as np
import pytest
from helpers import run_python

SCRIPT = """
import pickle, warnings
import numpy as np, pandas as pd, pyvinecopulib as pv, pvc_lasso
from helpers import factor_data
from pvc_lasso._api.command import _kernels
from pvc_lasso._runtime.compiled.compiler import Kernel

warnings.simplefilter("ignore")
Kernel._fault = {fault!r}
F, u, out = pv.families, factor_data(300, 6), {{}}
steps = np.c_[np.ceil(4 * u[:, :2]) / 4, u[:, 2:], np.floor(4 * u[:, :2]) / 4].clip(1e-9, 1 - 1e-9)
types, gaps = [*"ddcccc"], np.where(np.random.default_rng(0).random(u.shape) < 0.1, np.nan, u)
fit = pvc_lasso.LassoVinecop.from_data
vines = {{
    "default": fit(u),
    "paper": fit(u, method="paper", indep_test=0.05),
    "cv": fit(gaps, criterion="cv"),
    "many rows": fit(factor_data(30_000, 3)),
    "discrete": fit(steps, var_types=types),
    "discrete cv": fit(steps, var_types=types, criterion="cv"),
    "tll": fit(u, pv.FitControlsVinecop(family_set=[F.tll, F.gaussian])),
}}
for family in set(F.parametric) - {{F.indep}}:
    controls = pv.FitControlsVinecop(family_set=[family], trunc_lvl=2)
    vines[family.name] = fit(u, controls, threshold=0.1)
    vines[f"discrete {{family.name}}"] = fit(steps, controls, threshold=0.1, var_types=types)
for name, vine in vines.items():
    rows = (steps if "discrete" in name else u[:, : vine.dim])[:20]
    out[name] = [vine.loglik(), vine.logpdf(rows), vine.rosenblatt(rows, seeds=[1]), vine.sample(20, seeds=[1])]
    if "discrete" not in name:
        out[name].append(vine.cdf(rows, N=500, seeds=[1]))
        out[f"adaptive {{name}}"] = [
            vine.sample(1000, given={{1: slice(0, 0.2), vine.dim: 0.3}}, seeds=[1]).mean(axis=0),
            np.log(vine.probability({{1: slice(0, 0.01), 3: slice(0, 0.01)}}, seeds=[1]).value),
        ]
table = pd.DataFrame(gaps).assign(kind=pd.cut(u[:, 0], 3, labels=[*"abc"]).astype(str))
out["adaptive raw"] = [pvc_lasso.LassoVinedist.from_data(table).impute(table, seeds=[1]).iloc[:, :6].mean().to_numpy()]
out["adaptive series"] = [pvc_lasso.LassoVineSeries.from_data(u[1:] + u[:-1]).residuals(u[1:] + u[:-1])[:20]]
unused = [f"{{own._function.__module__}}.{{own._function.__name__}}" for own in _kernels() if own._compiled is None]
with open({file!r}, "wb") as file:
    pickle.dump((out, unused, Kernel._fault), file)
"""


@pytest.mark.slow
def test_all_kernels_give_the_same_under_numbas_own_pipeline(tmp_path):
    def results(fault):
        run_python(SCRIPT.format(fault=fault, file=str(file := tmp_path / "results.pickle")))
        out, unused, last_fault = pickle.loads(file.read_bytes())
        assert (unused, last_fault) == ([], fault)
        return out

    ours, numbas = results(None), results("numba's own pipeline was asked for")
    for name, values in ours.items():
        tolerance = 0.05 if "adaptive" in name else 1e-6  # there, a last digit can lead to other random numbers
        for own, other in zip(values, numbas[name], strict=True):
            np.testing.assert_allclose(own, other, rtol=1e-5, atol=tolerance, err_msg=name)
