"""What a point read and wrote."""
