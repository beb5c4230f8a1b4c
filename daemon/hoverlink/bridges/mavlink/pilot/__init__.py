"""What the pilot sees in the ground station."""
