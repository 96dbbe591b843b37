"""The search for a combination of measurements to hold constant."""
