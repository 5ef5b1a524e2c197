"""Many independent link streams in one process, each with its own watermark."""
