"""From a recording to numbers: the payload account, latency, the bound, confidence intervals."""
