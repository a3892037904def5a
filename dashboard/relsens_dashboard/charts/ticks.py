"""Where the ticks of a Bokeh axis go, and how they read."""

from bokeh.models import CustomJSTicker, CustomJSTickFormatter

_TICKS = r"""
const value = Number((percent ? 100 * tick : tick).toPrecision(10))
const sizes = ticks.map((t) => Math.abs(percent ? 100 * t : t)).filter((t) => t > 0)
const largest = Math.max(...sizes), smallest = log ? Math.min(...sizes) : largest
// By hand, since toLocaleString takes as long as drawing the plot.
let label = String(Number(value.toPrecision(8))).replace(/^-?\d{4,}/, (whole) => whole.replace(/\B(?=(\d{3})+$)/g, ","))
if (value != 0 && (smallest < 0.000999 || largest >= 1e6)) {
  const [digits, power] = value.toExponential().split("e")
  const raised = [...String(Number(power))].map((c) => "⁰¹²³⁴⁵⁶⁷⁸⁹"[c] ?? "⁻").join("")
  label = `${digits == "1" && log ? "" : `${digits}×`}10${raised}`
}
return label.replace("-", "−") + (percent ? "%" : "")
"""
# Bokeh's own log ticks turn linear over less than two decades.
_LOG_TICKS = """
const [low, high] = [cb_data.start, cb_data.end].map(Math.log10).sort((a, b) => a - b)
const decades = high - low, ticks = []
if (!(decades < 700)) return ticks
const digits = decades > 2.8 ? [1] : decades > 1.6 ? [1, 3] : decades > 0.8 ? [1, 2, 5] : [1, 1.5, 2, 3, 5, 7]
const every = Math.max(1, Math.ceil(decades / 6))
for (let power = every * Math.floor(low / every); power <= high; power += every) {
  ticks.push(...digits.map((digit) => Number(`${digit}e${power}`)))
}
const within = ticks.filter((tick) => low - 1e-9 <= Math.log10(tick) && Math.log10(tick) <= high + 1e-9)
if (within.length > 1) return within
return [0.1, 0.5, 0.9].map((share) => Number((10 ** (low + share * decades)).toPrecision(3)))
"""


def tick_labels(*, is_log: bool = False, percent: bool = False) -> CustomJSTickFormatter:
    """Labels such as 12,500 and 3×10⁻⁴; with `percent`, 0.25 reads 25%."""
    return CustomJSTickFormatter(args={"log": is_log, "percent": percent}, code=_TICKS)


def log_ticks() -> CustomJSTicker:
    """Round ticks for a log axis, however few decades it spans."""
    return CustomJSTicker(major_code=_LOG_TICKS)
