"""A file for each network format. All give a listing, and one set of rules makes that a `Network`."""
