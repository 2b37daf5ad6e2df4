"""Set-ups and scenes from YAML."""
