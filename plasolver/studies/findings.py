"""The name under which the command line imports the legend."""

from plasolver.studies.results import LEGEND

__all__ = ["LEGEND"]
