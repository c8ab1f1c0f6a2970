# What the services use of this folder. Each name loads on first use.
from .changes import Change as Change, ChangeFinder as ChangeFinder, with_lead_in as with_lead_in
from .drawing import check_picture_path as check_picture_path, save as save
from .labels import LABELS as LABELS, write_labels as write_labels
from .long_picture import draw_outline as draw_outline
from .overview import Outline as Outline, Overview as Overview
from .scoring import Score as Score
from .short_picture import draw_stretch as draw_stretch
from .ticks import local_time as local_time
from .tracking import Decoded as Decoded, Tracker as Tracker
from .view import (
    Picture as Picture,
    View as View,
    picture_of as picture_of,
    shown_seconds as shown_seconds,
)
