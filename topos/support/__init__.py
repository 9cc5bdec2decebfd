"""What every folder uses and that is about no network: errors, text, tables and tools."""
