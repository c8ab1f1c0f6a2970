"""Microphones and loudspeakers, through the sound server or PortAudio."""
