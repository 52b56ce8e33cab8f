"""Reading bytes as text, and text as names, numbers, units and columns' titles."""
