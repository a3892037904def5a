"""The page `compare`: every method on one problem, and whether its intervals keep their promise."""

from relsens_dashboard.pages.compare.page import Compare as Compare
