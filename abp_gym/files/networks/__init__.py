"""A module for each network format. Each gives a `Listing`, which `build_network` makes a `Network`."""
