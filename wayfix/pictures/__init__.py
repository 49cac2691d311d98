"""Still pictures of maps, scans and poses."""

from wayfix.pictures.location import plot_location
from wayfix.pictures.view import MapView, save_picture

__all__ = ["MapView", "plot_location", "save_picture"]
