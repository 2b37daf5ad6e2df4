"""The stages, wired once for all inputs."""
