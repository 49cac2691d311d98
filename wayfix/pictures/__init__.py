"""Still pictures of maps, scans and poses."""

from wayfix.pictures.location import plot_location
from wayfix.pictures.view import MapView, check_destination, save_picture

__all__ = ["MapView", "check_destination", "plot_location", "save_picture"]
