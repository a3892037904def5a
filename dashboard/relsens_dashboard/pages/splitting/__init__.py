"""The page `splitting`: particles descend to a rare failure."""

from relsens_dashboard.pages.splitting.page import Splitting as Splitting
