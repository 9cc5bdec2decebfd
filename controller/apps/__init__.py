"""Users' own Ryu apps, which run beside cachelab's in the controller's process."""
