"""Audio to spikes, with a spiking network that never stops learning."""
