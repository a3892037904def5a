"""The page `workbench`: your own problem, from a formula and a table to a ranked answer."""

from relsens_dashboard.pages.workbench.page import Workbench as Workbench
