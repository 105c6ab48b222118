"""Keeping a series' dataset equal to the records system, unattended.

`folder` appends the exports that land in a folder, and `pull` fetches rows from one of `sql`, `arcgis` and
`socrata`. Both send through `destination`, which also waits out faults.
"""

from darkfigure.app.feed.folder import DONE, REJECTED, Feed

__all__ = ["DONE", "REJECTED", "Feed"]
