"""The hierarchical mixed-frequency VAR and its coincident indicator."""
