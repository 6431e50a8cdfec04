"""What the operator's commands do at a station."""
