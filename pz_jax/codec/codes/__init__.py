"""What a code is, and its encoder."""
