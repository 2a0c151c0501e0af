"""From YAML to frozen settings, with line numbers in errors."""
