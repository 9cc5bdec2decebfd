"""Fair in-network caching, after Wang and Kangasharju. Start reading at `policy`."""
