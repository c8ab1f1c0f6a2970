"""Sound in and out: reading files and pipes, and turning bands back into sound."""
