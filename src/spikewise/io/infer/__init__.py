"""What a file leaves unsaid: which numbers are spikes, their time unit, and the span."""
