"""The page `smoothing`: drag σ, and watch bias trade against noise."""

from relsens_dashboard.pages.smoothing.page import Smoothing as Smoothing
