"""Problem files that are within every limit on size, fit into a link, and still cost a great deal."""


def _file(limit_state, *variables, rest=""):
    return "\n".join([f"limit_state = '{limit_state}'", "[variables]", *variables, rest])


def discrete(values=900, size=3000):
    variable = f"D = {{distribution = 'discrete', values = {list(range(values))}, size = {size}}}"
    return _file(
        f"{0.52 * values * size} + R - sum(D)", variable, "R = {distribution = 'normal', mean = 0, std = 1}"
    )


def conditional(family="gamma", count=60, more=""):
    children = [
        f"X{i} = {{distribution = '{family}', mean = 'P', std = {1 + i / 100}{more}}}" for i in range(count)
    ]
    total = " + ".join(f"X{i}" for i in range(count))
    return _file(
        f"{14 * count} - ({total})", "P = {distribution = 'lognormal', mean = 10, std = 1}", *children
    )


def long_formula(terms=900, size=4000):
    """One batch of its values takes many seconds."""
    waves = " + ".join(f"sin({k}*X)" for k in range(1, terms))
    variable = f"X = {{distribution = 'normal', mean = 0, std = 1, size = {size}}}"
    return _file(f"2 + 1e-9*sum({waves}) - sum(X)/{size**0.5:.1f}", variable)


def slow_quantiles(size=4000):
    variable = f"X = {{distribution = 'beta', alpha = 900, beta = 0.7, lower = 0, upper = 1, size = {size}}}"
    return _file(f"sum(X) - {0.99917 * size:.2f}", variable)


def correlated(size=2000):
    variable = f"X = {{distribution = 'gamma', mean = 1, std = 0.3, size = {size}, rho = 0.3}}"
    return _file(f"{1.6 * size} - sum(X)", variable)


def many_modes(count=200):
    variables = [f"R{i} = {{distribution = 'gamma', mean = 10, std = 1}}" for i in range(count)]
    return _file(f"min({', '.join(f'R{i} - 6' for i in range(count))})", *variables)


HEAVY = {
    "900 discrete values, size 3000": discrete(),
    "2 discrete values, size 4900": discrete(2, 4900),
    "a long formula of a long vector": long_formula(),
    "4,000 beta variables": slow_quantiles(),
    "2,000 correlated gamma variables": correlated(),
    "a system of 200 modes": many_modes(),
    "60 conditional gamma variables": conditional(),
    "60 conditional beta variables": conditional("beta", more=", lower = 0, upper = 40"),
    "60 conditional cut maxima of gammas": conditional(more=", lower = 1, maximum_of = 50"),
    "200 conditional Weibull variables": conditional("weibull", 200),
}
