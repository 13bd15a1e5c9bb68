"""The families in high-precision arithmetic, from their distribution functions alone where those are explicit."""

import mpmath as mp
from scipy.special import ndtri, stdtrit

mp.mp.dps = 40

CDFS = {
    "clayton": lambda u, v, t: (u**-t + v**-t - 1) ** (-1 / t),
    "gumbel": lambda u, v, t: mp.exp(-(((-mp.log(u)) ** t + (-mp.log(v)) ** t) ** (1 / t))),
    "joe": lambda u, v, t: 1 - ((1 - u) ** t + (1 - v) ** t - ((1 - u) * (1 - v)) ** t) ** (1 / t),
    "frank": lambda u, v, t: -mp.log1p(mp.expm1(-t * u) * mp.expm1(-t * v) / mp.expm1(-t)) / t,
    "bb1": lambda u, v, t, d: (1 + ((u**-t - 1) ** d + (v**-t - 1) ** d) ** (1 / d)) ** (-1 / t),
    "bb6": lambda u, v, t, d: _inside_joe("gumbel", u, v, t, d),
    "bb7": lambda u, v, t, d: _inside_joe("clayton", u, v, t, d),
    "bb8": lambda u, v, t, d: (1 - (1 - _joe(d * u, t) * _joe(d * v, t) / _joe(d, t)) ** (1 / t)) / d,
    "tawn": lambda u, v, a, b, t: u ** (1 - a) * v ** (1 - b) * CDFS["gumbel"](u**a, v**b, t),
}


def _joe(u, t):
    return 1 - (1 - u) ** t


def _inside_joe(name, u, v, t, d):
    return 1 - (1 - CDFS[name](_joe(u, t), _joe(v, t), d)) ** (1 / t)


def _t_cdf(x, nu):
    tail = mp.betainc(nu / 2, 0.5, 0, nu / (nu + x * x), regularized=True) / 2
    return tail if x < 0 else 1 - tail


def _t_density(x, nu):
    return (1 + x * x / nu) ** (-(nu + 1) / 2) / mp.sqrt(nu) / mp.beta(0.5, nu / 2)


def _quantile(u, start, cdf, density):
    x = mp.mpf(start(float(min(u, 1 - u)))) * (1 if u < 0.5 else -1)
    for _ in range(2):
        x -= (cdf(x) - u) / density(x)
    return x


def _unrotated(name, parameters, u, v):
    if name in CDFS:
        with mp.workdps(700):  # a density can be 1e-300 of the distribution function
            step = mp.mpf(10) ** -60
            low, right, up, both = (CDFS[name](u + a, v + b, *parameters) for b in (0, step) for a in (0, step))
            return (both - right - up + low) / step**2, (up - low) / step, (right - low) / step
    rho, nu = parameters[0], parameters[-1]
    if name == "gaussian":
        margin, given = (ndtri, mp.ncdf, mp.npdf), (mp.ncdf, mp.npdf, lambda y: 1)
    else:
        margin = lambda p: stdtrit(float(nu), p), lambda x: _t_cdf(x, nu), lambda x: _t_density(x, nu)
        given = lambda x: _t_cdf(x, nu + 1), lambda x: _t_density(x, nu + 1), lambda y: (nu + y * y) / (nu + 1)
    x, y, (cdf, density, variance) = _quantile(u, *margin), _quantile(v, *margin), given
    x_spread, y_spread = (mp.sqrt(variance(other) * (1 - rho * rho)) for other in (y, x))
    residual = (x - rho * y) / x_spread
    return density(residual) / x_spread / margin[2](x), cdf(residual), cdf((y - rho * x) / y_spread)


def evaluate(name, rotation, parameters, u, v):
    """The density, u given v, and v given u."""
    flip_u, flip_v, u, v = rotation in (90, 180), rotation >= 180, mp.mpf(u), mp.mpf(v)
    parameters = [mp.mpf(float(parameter)) for parameter in parameters]
    if name == "tawn" and flip_u != flip_v:  # the host's quarter turns also exchange the variables
        parameters[:2] = parameters[1::-1]
    if name == "bb1":  # θ = 0 is a limit
        parameters[0] = max(parameters[0], mp.mpf(10) ** -30)
    density, first, second = _unrotated(name, parameters, 1 - u if flip_u else u, 1 - v if flip_v else v)
    return density, 1 - first if flip_u else first, 1 - second if flip_v else second
