"""Snapshots: the controller's whole state as plain data, for the state file and for recordings.

`form` says what a snapshot holds, `migrations` bring an older one up to that, and `transfer`
moves the values in and out of a controller. The controller can change shape without the form.
"""

from hoverlink.navigator.stored.transfer import restore, snapshot

__all__ = ["restore", "snapshot"]
