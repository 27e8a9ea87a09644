"""Taking mains hum, a steady tone and lone spikes out of the samples."""
