"""The mesh bridge. A mesh radio on the drone hears both ends, and so measures both hops.

`doodle.py` and `nl80211.py` each read one kind of radio, and are imported only when used.
"""
