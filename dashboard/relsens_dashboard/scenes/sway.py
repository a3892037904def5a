"""A shear building under one excitation, as `static/sway.js` reads it."""

from typing import Any

import numpy as np

from relsens.dynamics import History
from relsens_dashboard import colours


def swaying(history: History) -> dict[str, Any]:
    """Displacements and their limits are shares of the largest displacement."""
    response, step = history.first_crossing
    limits = dict(zip(history.names, history.thresholds.tolist(), strict=True))
    reach = float(np.abs(history.displacements).max())
    excitation = history.excitations[0]
    return {
        "floors": (history.displacements / reach).round(5).tolist(),
        "drift_limits": [limits.get(f"drift {i + 1}", 0) / reach for i in range(len(history.displacements))],
        "roof_limit": limits.get("roof", 0) / reach,
        "excitation": (excitation / (np.abs(excitation).max() or 1)).round(2).tolist(),
        "step": float(history.times[1]),
        "crossing": step,
        "verdict": f"First excursion: {history.names[response]} at {history.times[step]:.2f} s",
        "colours": {
            "safe": colours.SAFE,
            "failed": colours.FAILED,
            "limit": colours.SURFACE,
            "muted": colours.MUTED,
        },
    }
