"""The checklist that says whether the drone is fit to hand over."""
