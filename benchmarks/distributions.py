"""Do the copulas and the cut distributions agree with OpenTURNS, also in the tails?

python benchmarks/distributions.py

Prints the largest relative difference of each, in the bulk and at probabilities of 1e-12. Needs the extra `peers`.
OpenTURNS returns 0 for the Student copula that far out; the tests integrate its density there.
"""

import itertools
import math

import numpy as np
import openturns as ot
from scipy.special import ndtr, ndtri

import relsens as rs
from relsens.dependence.copulas import copula_with

BULK, TAIL = (0.01, 0.3), (1e-12,)
ot.ResourceMap.SetAsScalar("Distribution-DefaultQuantileEpsilon", 1e-300)

MARGINALS = {
    rs.Gumbel(loc=1013, scale=558, lower=0): (ot.Gumbel(558, 1013), 0, None),
    rs.Normal(mean=30, std=7.5, lower=0): (ot.Normal(30, 7.5), 0, None),
    rs.Normal(mean=0, std=1, upper=-3): (ot.Normal(0, 1), None, -3),
    rs.Lognormal(log_mean=0, log_std=0.5, shift=1, upper=4): (ot.LogNormal(0, 0.5, 1), None, 4),
    rs.Weibull(shape=1.47, scale=2.78, shift=0.89, lower=2): (ot.WeibullMin(2.78, 1.47, 0.89), 2, None),
    rs.Gamma(shape=3, rate=2, upper=2): (ot.Gamma(3, 2), None, 2),
    rs.Frechet(shape=5, scale=2, lower=2): (ot.Frechet(2, 5), 2, None),
    rs.GEV(loc=3, scale=0.5, shape=0.1, upper=9): (ot.GeneralizedExtremeValue(3, 0.5, 0.1), None, 9),
    rs.Rayleigh(scale=2, lower=1): (ot.Rayleigh(2), 1, None),
}


def marginal_difference(ours, stated, probabilities):
    """Of the probability beyond each of our quantiles, in each tail that the cut leaves.

    OpenTURNS's own `TruncatedDistribution` also cuts each infinite tail, at about 1e-14, so the cut is applied
    here to its uncut distribution function.
    """
    uncut, lower, upper = stated
    differences = []
    for p in probabilities:
        if upper is not None:
            found = uncut.computeCDF(float(ours.ppf(p))) / uncut.computeCDF(upper)
        else:
            x = float(ours.from_normal(np.array([-ndtri(p)]))[0])
            found = uncut.computeComplementaryCDF(x) / uncut.computeComplementaryCDF(lower)
        differences.append(abs(found / p - 1))
    if probabilities == BULK:
        bound = (
            (lower, ot.TruncatedDistribution.LOWER)
            if upper is None
            else (upper, ot.TruncatedDistribution.UPPER)
        )
        theirs = ot.TruncatedDistribution(uncut, *bound)
        differences += [abs(theirs.computeCDF(float(ours.ppf(p))) / p - 1) for p in (0.01, 0.5, 0.99)]
        differences += [
            abs(theirs.getMean()[0] / ours.mean - 1),
            abs(theirs.getStandardDeviation()[0] / ours.std - 1),
        ]
    return max(differences)


def peer_copula(family, ours):
    if family == "student":
        return ot.StudentCopula(ours.df, ot.CorrelationMatrix([[1, ours.rho], [ours.rho, 1]]))
    kind = {"gumbel": ot.GumbelCopula, "clayton": ot.ClaytonCopula, "frank": ot.FrankCopula}[family]
    return kind(ours.theta * getattr(ours, "sign", 1))


def copula_difference(ours, theirs, probabilities):
    """Of the conditional probability and the density, in the lower tails, where a probability keeps its digits."""
    differences = []
    for p, w in itertools.product(probabilities, repeat=2):
        z1 = ndtri(np.array(p))
        z2 = ours.second(z1, ndtri(np.array(w)))
        q = float(ndtr(z2))
        if theirs.computePDF([p, q]) == 0:
            return math.nan
        differences.append(abs(theirs.computeConditionalCDF(q, [p]) / w - 1))
        differences.append(abs(theirs.computePDF([p, q]) / math.exp(ours.log_density(z1, z2)) - 1))
    return max(differences)


def main():
    print(f"OpenTURNS {ot.__version__}\n\n| Distribution | Bulk | At 1e-12 |\n|---|---|---|")
    for ours, stated in MARGINALS.items():
        bulk, tail = (marginal_difference(ours, stated, at) for at in (BULK, TAIL))
        print(f"| `{ours!r}` | {bulk:.0e} | {tail:.0e} |")
    print("\n| Copula | τ | Kendall's τ | Spearman's ρ | Bulk | At 1e-12 |\n|---|---|---|---|---|---|")
    for family, tau in (("gumbel", 0.5), ("clayton", 0.5), ("frank", 0.5), ("frank", -0.3), ("student", 0.5)):
        ours = copula_with(family, "kendall", tau, 4.0)
        theirs = peer_copula(family, ours)
        differences = [
            abs(theirs.getKendallTau()[0, 1] / tau - 1),
            abs(theirs.getSpearmanCorrelation()[0, 1] / ours.spearman() - 1),
            *(copula_difference(ours, theirs, at) for at in (BULK, TAIL)),
        ]
        print(f"| {family} | {tau} | {' | '.join(f'{item:.0e}' for item in differences)} |")


if __name__ == "__main__":
    main()
