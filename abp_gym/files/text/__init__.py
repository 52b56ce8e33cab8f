"""From bytes to text, names, numbers, units and the meaning of titles."""
