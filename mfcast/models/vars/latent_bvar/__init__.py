"""The VAR that treats quarterly series as unobserved monthly ones."""
