"""`report.html`: one offline page to look through a run."""

from wayfix.report.report import Report

__all__ = ["Report"]
