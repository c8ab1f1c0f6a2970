"""The decoder service: spikes in; bands, sound and a report of the coding error out."""
