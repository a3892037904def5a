"""One run's tangent to Pf on a page."""

from relsens.teaching.tangent import TangentCheck
from relsens_dashboard.charts import sweeps
from relsens_dashboard.plots.chart_figure import ChartFigure


class SweepPlot:
    """One run's tangent with its 95% band, over the separate runs that test it."""

    def __init__(self, height: int = 270) -> None:
        self._plot = ChartFigure("Pf and its tangent", height=height)
        self.figure = self._plot.figure

    def show(self, sweep: TangentCheck) -> None:
        self._plot.show(sweeps.tangent(sweep))
