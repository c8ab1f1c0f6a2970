"""Files: `.spikes` recordings and exports."""
