"""From directions to tracks with identities."""
