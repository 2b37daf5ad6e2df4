"""From records to files, sockets and pictures."""
