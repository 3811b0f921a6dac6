"""Figures and HTML for a design. Importing this loads matplotlib."""

from arraysynth.report.figures import figure_names, plot
from arraysynth.report.page import notebook_html, write
from arraysynth.report.style import save_figure
from arraysynth.report.tradeoff import plot_tradeoff

__all__ = ["figure_names", "notebook_html", "plot", "plot_tradeoff", "save_figure", "write"]
