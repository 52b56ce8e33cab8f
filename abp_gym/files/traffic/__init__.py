"""Reading traffic. `sources` picks a layout's reader, which gives `Records`, and `flows` sums those."""
