"""Estimators: from weighted points to Pf and its derivatives, without sampling again."""
