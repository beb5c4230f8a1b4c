"""What `hoverlink plan` works out and writes."""
