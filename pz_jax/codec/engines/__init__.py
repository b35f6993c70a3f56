"""The two engines behind a `Decoder`, and simulation on either."""
