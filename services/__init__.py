"""The programs: command line, encoder service, decoder service and monitor."""
