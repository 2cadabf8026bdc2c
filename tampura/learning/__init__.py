"""Learn the odds of uncertain effects by simulating the controllers."""
