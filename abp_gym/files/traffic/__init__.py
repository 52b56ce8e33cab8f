"""Traffic: `sources` tells the layout, each layout gives `records`, and `flows` gathers those."""
