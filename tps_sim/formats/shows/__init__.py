"""Other tools' shows: reading them, and exporting ours."""
