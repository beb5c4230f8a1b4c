"""Bridges to real equipment: processes of their own, and plain clients of the protocol."""
