"""Mean demands and recorded traces, gathered into flows."""
