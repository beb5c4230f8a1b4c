"""Place: the split for now, and the hover target for later."""
