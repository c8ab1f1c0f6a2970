"""The paper's figures, each from a real run of the library's own networks.

Each module has `run(setup)`, which gives an `Outcome`. docs/paper.md shows the results.
"""

FIGURES = ("fig1", "fig2", "fig3", "fig4", "fig5", "fig6", "s1")
