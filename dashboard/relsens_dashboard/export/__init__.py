"""A course as files that need no server. They hold the same displays that a server would send."""

from relsens_dashboard.export.site import export

__all__ = ["export"]
