"""Stand-ins for GPU libraries that cannot run on the emulator."""
