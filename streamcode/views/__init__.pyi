# What the services use of this folder. Each name loads on first use.
from .changes import Change as Change, ChangeFinder as ChangeFinder, lead_in_s as lead_in_s
from .drawing import (
    check_picture_path as check_picture_path,
    draw_bands as draw_bands,
    draw_spikes as draw_spikes,
    draw_weights as draw_weights,
    new_figure as new_figure,
    save as save,
)
from .overview import Outline as Outline, Overview as Overview
from .scoring import Score as Score
from .steps import BATCH_S as BATCH_S
from .tracking import Decoded as Decoded, Tracker as Tracker
from .view import Picture as Picture, Point as Point, View as View, shown_seconds as shown_seconds
