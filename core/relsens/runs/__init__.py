"""Active learning with no model to call: the estimate from a table of finished runs, and the runs to make next.

The learner of `surrogates/` describes g₀, which is the formula with every name that is no column held at a reference
value. So g₀ is known exactly at each run. `formula.py` turns that surrogate into one of g itself.
"""
