"""A design in words, figures and HTML. Matplotlib is loaded with the first call that draws."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from arraysynth.report.figures import figure_names, plot
    from arraysynth.report.page import notebook_html, write
    from arraysynth.report.style import save_figure
    from arraysynth.report.tradeoff import plot_tradeoff

__all__ = ["figure_names", "notebook_html", "plot", "plot_tradeoff", "save_figure", "write"]
_HOMES = ("style", "figures", "page", "tradeoff")


def __getattr__(name: str) -> Any:
    for home in _HOMES if name in __all__ else ():
        if hasattr(module := import_module(f"{__name__}.{home}"), name):
            return getattr(module, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
