"""The quality tables: `make quality DATA=folder`."""
