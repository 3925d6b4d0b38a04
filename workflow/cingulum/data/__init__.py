"""What flows between the stages: channels, signals, epochs and the filters of sources."""
