"""Turns messages and a time into messages. It has no sockets, no clock and no threads.

Start at `navigator`. It keeps what is known in `world`, has `modes` choose what to do, and has
`guidance` choose the target and the route.
"""
