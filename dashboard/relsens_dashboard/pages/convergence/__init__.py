"""The page `convergence`: how fast the error falls, over repeated runs."""

from relsens_dashboard.pages.convergence.page import Convergence as Convergence
