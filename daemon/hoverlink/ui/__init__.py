"""What people read: the plan, the report and the live page."""
