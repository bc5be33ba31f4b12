"""The scenario schema, its loader, formation shapes and the built-ins."""
