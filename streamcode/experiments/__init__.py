"""The paper's figures, each from a real run of the library's own networks.

Each module has `run(setup)`, which gives an `Outcome`. docs/paper.md shows the results.
"""

from lazy_loader import attach_stub

__getattr__, __dir__, __all__ = attach_stub(__name__, __file__)
FIGURES = ("fig1", "fig2", "fig3", "fig4", "fig5", "fig6", "s1")
