"""From bytes to text, names and numbers."""
