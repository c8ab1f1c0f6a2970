"""Files and pipes to samples."""
