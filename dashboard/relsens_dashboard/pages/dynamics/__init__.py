"""The page `dynamics`: a building under random ground motion, and what makes it safer."""

from relsens_dashboard.pages.dynamics.page import Dynamics as Dynamics
