"""Plots, as Bokeh figures. Each function takes a result, so that a notebook can compose its own."""
