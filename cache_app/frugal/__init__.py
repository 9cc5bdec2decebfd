"""What a policy with `frugal = true` gets, so that it saves more traffic than it causes.

The policy itself runs as it always does. Around it:

- `window` measures demand over a number of requests, and says when it is worth planning again;
- `deltas` sends the part of each message that changed;
- `pinning` keeps the planned chunks as replies bring them, and lends the rest of the cache out;
- `moves` picks the few planned objects that are worth a fetch of their own.

When plans are made, and how much their messages may cost, is in `experiments.model.planning`.
"""
