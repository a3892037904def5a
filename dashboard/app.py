"""The dashboard, for `panel serve dashboard/app.py`."""

from relsens_dashboard.shell import Shell

Shell().view.servable()
